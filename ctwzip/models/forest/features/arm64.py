"""The fields of ARM64 instructions, in the five slots that their transform gives them."""

from ctwzip.models.forest.features.past import BYTE, pushed
from ctwzip.models.forest.layout import LABELS, Record
from ctwzip.runtime.arm64 import HAS_RN, MASKS, SHIFTS, SLOTS
from ctwzip.runtime.jit import i64, inline, u64

_REGISTER, _REGISTER_BITS, _RN_SHIFT, _TOP_SHIFT = 31, 5, 17, 24
_RETURN = 0xD6
_FOUND = 0x80  # with a guess at a symbol


@inline
def read_slot(f: Record, scratch: Record, byte: int, end: int) -> None:
    place, slot = u64(end) // u64(SLOTS), i64(u64(end) % u64(SLOTS))
    done = u64(slot - 1 if slot else SLOTS - 1)
    word = i64(f.inst) & ~_REGISTER | (byte & MASKS[done]) << SHIFTS[done]
    top, rn = word >> _TOP_SHIFT, word >> _RN_SHIFT & _REGISTER
    is_jump = top & 0xFC == 0x14  # B
    is_test = top == 0x54 or top & 0x7C == 0x34  # B.cond, CBZ, TBZ and their opposites
    f.inst, f.writer, f.usage = word | slot, 0, 0
    if slot == 0:
        f.inst2, f.inst1, f.inst = f.inst1, word, 0
        scratch.by_opcode[u64(top)] = word
        if HAS_RN[u64(top)]:
            f.sources, scratch.users[u64(rn)] = pushed(f.sources, rn), word
        is_store = word & 0x0AC00000 == 0x08000000
        is_branch = top & 0x1C == 0x14
        if not is_branch and not is_store:
            f.results = pushed(f.results, word & _REGISTER)
            scratch.writers[u64(word & _REGISTER)] = word
        if is_jump or is_test:
            _note_label(scratch, i64(place) - 1 + (word if is_jump else word >> _REGISTER_BITS))
        if is_jump or top == _RETURN:  # Only a branch can reach what follows.
            _note_label(scratch, i64(place))
    elif slot == 1:
        f.opcodes, f.writer = pushed(f.opcodes, top), scratch.by_opcode[u64(top)]
    elif HAS_RN[u64(top)]:
        f.writer, f.usage = scratch.writers[u64(rn)], scratch.users[u64(rn)]
    else:
        f.writer = scratch.by_opcode[u64(top)]
        step = slot - 2 - is_jump  # through the last two slots of the distance
        if (is_jump or is_test) and 0 <= step <= 1:
            f.usage = _guesses(scratch, i64(place), i64(MASKS[u64(slot - step)]), step, byte)


@inline
def _note_label(scratch: Record, place: int) -> None:
    scratch.labels[u64(scratch.label_count & LABELS - 1)] = place
    scratch.label_count += 1


@inline
def _guesses(scratch: Record, place: int, mask: int, is_last: int, byte: int) -> int:
    """The next symbol of a branch, were it to one of the latest labels that it can still reach."""
    guesses, shift = 0, 16
    for age in range(1, LABELS + 1):
        distance = i64(scratch.labels[u64(scratch.label_count - age & LABELS - 1)]) - place
        high = distance >> _REGISTER_BITS & mask
        guess = _FOUND | (distance & _REGISTER if is_last else high)
        if (high == byte or not is_last) and guess != guesses >> shift + 8 & BYTE:
            guesses |= guess << shift
            shift -= 8
            if shift < 0:
                break
    return guesses
