"""A damaged tar gives its sound members, and names those that are damaged or lost."""

import io
import re
import tarfile

import pytest
from forgery import flip, split, stored
from specimens import book, noise

import ctwzip

BLOCK = 10_240
# Each takes 3072 bytes with its header, so the second block runs from within f3 to within f6.
FILES = {f"f{number}": noise(2560, number + 1) for number in range(12)}


def tar_of(files, form=tarfile.GNU_FORMAT):
    """A name in the place of data stands for a hard link."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=form) as tar:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            if isinstance(data, str):
                info.type, info.linkname, data = tarfile.LNKTYPE, data, b""
            info.size = len(data)
            tar.addfile(info, io.BytesIO(data))
    return packed.getvalue()


def files_in(data):
    with tarfile.open(fileobj=io.BytesIO(data)) as tar:
        return {each.name: tar.extractfile(each).read() for each in tar}


def damaged(data, number=1, at=-20, history=0):
    blocks = split(ctwzip.compress(data, 1, block_size=BLOCK, history=history))
    blocks[number] = flip(blocks[number], at)
    return b"".join(blocks)


def report(result):
    return re.findall(r"^ctwzip: \(stdin\): (\w+ members?: .*)", result.message, re.MULTILINE)


def recover(cli, archive, *flags):
    return report(cli("-d", "--recover", *flags, input=archive, status=1))


def pick(cli, archive, pattern="*"):
    result = cli("-d", "--member", pattern, input=archive, status=1)
    return files_in(result.stdout), report(result)


def without(files, *names):
    return {name: data for name, data in files.items() if name not in names}


REPORT = ["damaged member: f3", "lost members: any after f3 and before f7"]


@pytest.mark.parametrize("flags", [[], ["--zero-fill"]])
def test_recovery_names_the_members_not_to_trust(cli, flags):
    assert recover(cli, damaged(tar_of(FILES)), *flags) == REPORT


def test_recovery_names_a_member_that_no_checksum_covers(cli):
    archive = stored(tar_of(FILES), BLOCK)[: BLOCK + 4000]
    assert recover(cli, archive, "--partial") == [
        "unverified member: f3",
        "damaged member: f4",
        "lost members: any after f4",
    ]


def test_a_tar_after_a_lost_end_has_its_own_report(cli):
    archive = split(stored(tar_of(FILES), BLOCK))[0] + damaged(tar_of(FILES)[3072:], number=0)
    assert recover(cli, archive)[:2] == ["damaged member: f3", "lost members: any after f3"]
    archive = split(stored(noise(2 * BLOCK), BLOCK))[0] + damaged(tar_of(FILES))
    assert recover(cli, archive) == REPORT


def test_other_data_gets_no_report(cli):
    assert not recover(cli, damaged(noise(512) + tar_of(FILES)))
    assert not recover(cli, damaged(noise(3 * BLOCK), number=0))


@pytest.mark.parametrize("at", [-20, 9], ids=["payload", "header"])
def test_the_sound_members_are_picked(cli, at):
    sound = without(FILES, "f3", "f4", "f5", "f6")
    assert pick(cli, damaged(tar_of(FILES), at=at)) == (sound, REPORT)


def test_a_member_comes_from_beyond_a_lost_start_or_before_a_lost_end(cli):
    lost_start, cut = damaged(tar_of(FILES), number=0), stored(tar_of(FILES), BLOCK)[: BLOCK + 99]
    assert pick(cli, lost_start, "f9") == ({"f9": FILES["f9"]}, ["lost members: any before f4"])
    assert pick(cli, cut, "f1") == ({"f1": FILES["f1"]}, ["lost members: any after f3"])


def test_the_output_is_kept_only_if_it_has_a_member(cli, tmp_path):
    (tmp_path / "a.ctw").write_bytes(damaged(tar_of(FILES)))
    result = cli("-d", "--member=f5", "--member=f8", "-o", "some", "a.ctw", status=1)
    assert "no member that is left matches 'f5'" in result.message
    assert list(files_in((tmp_path / "some").read_bytes())) == ["f8"]
    assert "wrote nothing" in cli("-d", "--member=f3", "-o", "none", "a.ctw", status=1).message
    assert not (tmp_path / "none").exists()


def test_a_long_member_that_is_damaged_midway_is_left_out(cli):
    files = {"long": noise(4 * BLOCK), "short": b"short"}
    archive = damaged(tar_of(files), number=2)
    assert pick(cli, archive) == ({"short": b"short"}, ["damaged member: long"])


def test_copies_of_lost_data_and_links_to_it_are_damaged(cli):
    text = {f"text{number}": book(60_000)[number * 1500 :][:1500] for number in range(40)}
    files = FILES | {"copy": FILES["f5"], "link": "f5", "twin": "f3", "kept": FILES["f1"]} | text
    archive = damaged(tar_of(files), history=1 << 20)
    expected = [*REPORT, *(f"damaged member: {name}" for name in ("copy", "link", "twin"))]
    assert recover(cli, archive) == expected
    sound = without(files, "f3", "f4", "f5", "f6", "copy", "link", "twin")
    assert pick(cli, archive) == (sound, expected)


def test_a_block_of_another_archive_copies_nothing_from_this_one(cli):
    tars = (
        tar_of({"a": data, "b": noise(9728), "c": data})
        for data in (noise(9728, 1), noise(9728, 2))
    )
    ours, other = (
        split(ctwzip.compress(tar, 1, block_size=BLOCK, history=1 << 20)) for tar in tars
    )
    assert list(pick(cli, b"".join([ours[0], *other[2:]]))[0]) == ["a"]


def test_the_members_of_an_inner_tar_do_not_pass_for_the_outer_ones(cli):
    files = {"inner.tar": tar_of(FILES), "f11": b"outer"}
    assert pick(cli, damaged(tar_of(files), number=0))[0] == {"f11": b"outer"}


def test_nor_do_those_of_a_stored_archive(cli):
    files = {"inner.ctw": stored(tar_of({"a": b"inner"})), "pad": noise(2 * BLOCK), "b": b"b"}
    assert pick(cli, flip(stored(tar_of(files), 2 * BLOCK), 9))[0] == {"b": b"b"}


@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_member_whose_long_name_is_lost_gets_no_other(cli, form):
    files = {"first": noise(BLOCK - 1536), "n" * 150: b"data", "last": b"last"}
    assert pick(cli, damaged(tar_of(files, form), number=0))[0] == {"last": b"last"}


def test_a_listing_goes_on_past_damage(cli):
    result = cli("-l", "--members", input=damaged(tar_of(FILES)), status=1)
    assert result.stdout.decode().split() == list(without(FILES, "f4", "f5", "f6"))
    assert report(result) == REPORT[1:]
