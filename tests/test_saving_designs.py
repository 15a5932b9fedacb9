"""`design` and `refine` refuse a file before they search, and never lose a code that they have found."""

import signal
import sys
from pathlib import Path

import pytest

import polarlab as pl
from polarlab.cli import main

FOUND = pl.nr(40, 12)  # Its bits are interleaved.


@pytest.fixture
def command(monkeypatch):
    """Runs a command around a stand-in for the search, and returns how it exits."""

    def run(line, search=lambda *_, **__: pytest.fail("the search began")):
        monkeypatch.setattr(pl, "design", search)
        monkeypatch.setattr(pl, "refine", search)
        monkeypatch.setattr(sys, "argv", ["polarlab", *line.split()])
        monkeypatch.setattr("warnings.formatwarning", None)  # So that `main` leaves no trace.
        usual = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(SystemExit) as exit:
                main()
        finally:
            signal.signal(signal.SIGINT, usual)
        return exit.value.code

    return run


@pytest.mark.parametrize("search", ["design 40 12", "refine polar:32,12"])
@pytest.mark.parametrize("name", ["x.txt", "x.csv", "x.npy", "x.h", "missing/x.json", "."])
def test_a_file_that_cannot_be_written_is_refused_before_the_search(search, name, command):
    assert name in command(f"{search} --list-size 2 -o {name}")


@pytest.mark.parametrize("search", ["design 40 12 --pattern repeat", "refine nr:40,12"])
def test_repeated_bits_are_refused_for_mpec_before_the_search(search, command):
    assert "cannot hold repeated" in command(f"{search} --list-size 2 -o x.mpec")


def test_a_writable_file_in_a_read_only_folder_is_refused_before_the_search(command, monkeypatch):
    def read_only(**_):
        raise PermissionError

    Path("x.json").write_text("kept")
    monkeypatch.setattr("tempfile.TemporaryFile", read_only)  # Permissions do not bind a superuser.
    assert "cannot write x.json" in command("design 40 12 --list-size 2 -o x.json")
    assert Path("x.json").read_text() == "kept"


def test_a_code_that_its_format_refuses_is_saved_as_a_code_file(command):
    said = command("design 32 12 --list-size 2 -o x.mpec", lambda *_, **__: FOUND)
    [spare] = Path().glob("x-*.json")
    assert "cannot hold" in said and f"saved as {spare}" in said and pl.load_code(spare) == FOUND


def test_a_code_whose_folder_has_gone_is_saved_in_another(command):
    def search(*_, **__):
        Path("out").rmdir()
        return FOUND

    Path("out").mkdir()
    said = command("design 40 12 --list-size 2 -o out/x.json", search)
    assert pl.load_code(said.split()[-1]) == FOUND


def test_the_first_ctrl_c_stops_the_search_and_a_second_one_keeps_its_code(command, capsys):
    def search(*_, stop, callback, **__):
        callback(FOUND)
        signal.raise_signal(signal.SIGINT)
        assert stop.is_set()
        signal.raise_signal(signal.SIGINT)

    assert command("design 40 12 --list-size 2 --detect -o x.json", search) == 130
    assert pl.load_code("x.json") == FOUND and "no measurement or threshold" in capsys.readouterr().err


def test_a_lost_cluster_does_not_lose_the_code(command):
    def search(*_, callback, **__):
        callback(FOUND)
        raise pl.ClusterError("the connection was lost")

    said = command("design 40 12 --list-size 2 -o x.json", search)
    assert "was lost" in said and pl.load_code(said.split()[-1]) == FOUND


@pytest.mark.filterwarnings("ignore:x.pc cannot hold")
def test_a_format_that_holds_only_part_of_the_code_gets_a_code_file_beside_it(command):
    found = pl.design(40, 12, 2)
    assert not command("design 40 12 --list-size 2 -o x.pc", lambda *_, **__: found)
    assert [pl.load_code(spare) for spare in Path().glob("x-*.json")] == [found]
