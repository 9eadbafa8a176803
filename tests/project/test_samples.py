"""The samples in the repository are what their script makes."""

import make_samples
import pytest


def test_the_script_reproduces_the_samples(tmp_path):
    make_samples.write_samples(tmp_path)
    made = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert made == {
        name: (make_samples.SAMPLES / name).read_bytes() for name in make_samples.GENERATORS
    }


@pytest.mark.parametrize(("context", "p_one"), [("1", 0.1), ("01", 0.3), ("00", 0.5)])
def test_the_tree_source_has_its_stated_probabilities(context, p_one):
    bits = "".join((make_samples.SAMPLES / "tree-source.txt").read_text().split())
    following = [bit for at, bit in enumerate(bits) if bits.endswith(context[::-1], 0, at)]
    assert following.count("1") / len(following) == pytest.approx(p_one, abs=0.02)
