"""A message says what to try next, and silence is never taken for success."""

import pytest

import ctwzip


@pytest.mark.parametrize("mode", ["-t", "-d", "-l"])
def test_a_folder_with_no_archives_is_warned_of(cli, tmp_path, mode):
    for name in "plain/a.txt", "packed/deep/a.ctw":
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_bytes(ctwzip.compress(b""))
    message = cli(mode, "-r", "plain", "packed").message
    assert message == "ctwzip: plain: warning: there are no archives in it\n"


def test_following_the_advice_saves_the_start_of_a_cut_archive(cli, prose):
    cut = ctwzip.compress(prose)[:-100]
    advised = cli.fails("-t", input=cut).rpartition("; ")[2].split()[:3]
    saved = cli(*advised, input=cut, status=1).stdout
    assert len(saved) > len(prose) / 2 and prose.startswith(saved)
    assert "--partial" in cli("-d", "--recover", input=cut, status=1).message


def test_a_limit_below_the_process_itself_is_told_the_floor(cli, prose):
    assert "the process alone takes 140 MiB" in cli.fails("-M", "50M", input=prose)
    assert "the process alone" not in cli.fails("-9", "-M", "150M", input=prose)
