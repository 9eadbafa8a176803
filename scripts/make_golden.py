"""Write the golden archives that tests/golden lacks, from data of our own making.

An archive that is there already is never written again: it stands for every archive that users
have made. The names say what a decoder must do:

    good-*         give the data whose size and SHA-256 stand in contents.tsv
    referring-*    the same, given reference.txt
    opened-*       the same, given reference.bin, whose deflate streams they open
    long-*         the same, but too long for the slow decoder
    bad-*          refuse it as damaged
    unsupported-*  refuse it as too new
"""

import argparse
import hashlib
import sys
from pathlib import Path

GOLDEN = Path(__file__).parents[1] / "tests" / "golden"
sys.path.append(str(GOLDEN.parent))

from goldens import copies, models, pictures, recipes, references, samples, wrappers  # noqa: E402


def write_if_missing(name: str, archive: bytes) -> bool:
    path = GOLDEN / f"{name}.ctw"
    if path.exists():
        return False
    path.write_bytes(archive)
    print(f"{path.name}: {len(archive)} bytes")
    return True


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    if not (GOLDEN / "reference.txt").exists():
        (GOLDEN / "reference.txt").write_bytes(samples.reference_text())
    if not samples.PACKED.exists():
        samples.PACKED.write_bytes(samples.packed_reference())
    for part in models, recipes, references, wrappers, copies, pictures:
        with open(GOLDEN / "contents.tsv", "a") as contents:
            for name, (archive, data) in part.good():
                if write_if_missing(name, archive):
                    print(
                        name, len(data), hashlib.sha256(data).hexdigest(), sep="\t", file=contents
                    )
        for name, archive in part.refused():
            write_if_missing(name, archive)


if __name__ == "__main__":
    main()
