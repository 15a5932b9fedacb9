import io
import json
import signal
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import yaml

import polarlab as pl
from polarlab.bounds import enumeration

ROOT = Path(__file__).resolve().parent.parent


def test_design_inspect_and_simulate(command):
    assert "saved" in command(
        "design 128 64 --threshold 2.5 --method genalg-tb --lambda 30 --seed 3 -o code.json"
    )
    assert pl.load_code("code.json") == pl.design(128, 64, 2.5, method="genalg-tb", lambda_=30, seed=3)
    facts = json.loads(command("inspect code.json --lambda 30 --json"))
    assert facts["d_low"] <= facts["d_tight"] <= facts["d_apx"] <= 2.5 and len(facts["info_set"]) == 64
    assert "union_bound" in command("inspect code.json")
    table = pd.read_csv(
        io.StringIO(command("simulate code.json 5g:128,64 --ebn0 1,2 --list-size 4,8 --csv --plot fer.pdf"))
    )
    assert table.frames.equals(pl.simulate(["code.json", "5g:128,64"], [1, 2], [4, 8]).frames)
    assert Path("fer.pdf").read_bytes().startswith(b"%PDF") and len(list(Path().iterdir())) == 2
    assert "< 3.68e-03" in command("simulate code.json --ebn0 9 --max-frames 1000")
    assert "Eb/N0 for an FER of 0.01" in command("simulate code.json --ebn0 0:5:0.5 --target-fer 0.01")


@pytest.mark.slow
def test_design_for_a_list_size_and_refine(command):
    assert "fresh seeds" in command("design 32 16 --list-size 2 -o code.json")
    assert "fresh seeds" in command("refine code.json --list-size 2 --rounds 1 --errors 50 -o better.json")


def test_spectrum(command):
    assert command("spectrum pac:128,64 --max-weight 18 --csv") == "weight,count\n16,3120\n18,2696\n"
    assert command("spectrum pac:128,64 --max-weight 16 --ensemble --csv") == "weight,count\n16,2766.90625\n"
    shown = command("spectrum pac:128,64 --max-weight 16")
    assert "minimum distance: 16" in shown and "ensemble's above weight 16" in shown


def test_convert(command):
    command("convert polar:8,4 frozen.txt --as frozen --base 1")
    assert Path("frozen.txt").read_text() == "1 2 3 5\n"
    command("convert frozen.txt code.json --as frozen --base 1 --length 8 --precoder pi")
    command("convert code.json g.txt --as generator")
    command("convert g.txt h.alist --as generator")
    command("convert h.alist p.mat --to precoder")
    assert pl.load_code("p.mat") == pl.precode(8, [3, 5, 6, 7])


@pytest.mark.parametrize(
    "line, cause",
    [
        ("design 100 50 --threshold 2 --method genalg-t -o c.json", "power of two"),
        ("design 512 256 --threshold 0.01 -o c.json", "smallest that works"),
        ("design 512 256 --list-size 32 -o missing/c.json", "cannot write"),
        ("inspect nothing.json", "no such file"),
        ("simulate rm:8,4 --ebn0 one", "ebn0"),
        ("simulate rm:8,4 --ebn0 1 --plot fer.doc", ".png"),
        ("simulate rm:8,4 --ebn0 1 --store missing/s.db", "folder"),
        ("convert rm:8,4 out.txt", "--to"),
        ("store list nothing.db", "does not exist"),
        ("figures --budget huge", "quick"),
    ],
)
def test_a_mistake_gives_one_line_and_no_file(command, line, cause):
    message = command(line, fails=True)
    assert cause in message and "\n" not in message and not list(Path().iterdir())


def test_the_conda_environment_is_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    tested_python = "python" + project["requires-python"].replace(">=", "=")
    without_qt = [name.replace("matplotlib", "matplotlib-base") for name in project["dependencies"]]
    assert listed[:-2] == [tested_python, *without_qt]
    assert project["version"] == pl.__version__


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the time budget ended")
def test_the_readmes_commands_run_and_the_design_beats_5g(command):
    lines = [line for line in (ROOT / "README.md").read_text().splitlines() if line.startswith("polarlab ")]
    shown = [command(line.removeprefix("polarlab ")) for line in lines if " lab" not in line]
    design, rival = (float(row.split("(")[2].split()[0]) for row in shown[1].splitlines() if " 2.0 " in row)
    assert design < rival


def test_an_interrupted_count_shows_no_partial_result(command, monkeypatch, capsys):
    real = enumeration._count

    def one_slice_and_then_ctrl_c(*arguments):
        assert real(*arguments)  # There is more to count.
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(enumeration, "_count", one_slice_and_then_ctrl_c)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    message = command("spectrum pac:128,64 --max-weight 40", fails=True)
    signal.signal(signal.SIGINT, handler)
    assert "not exact" in message and not capsys.readouterr().out


def test_estimate(command):
    shown = command("estimate pac:64,32 --list-size 8 --target-fer 1e-7 --store s.db --plot fer.png")
    assert " count " in shown and " estimate " in shown and "Eb/N0 for an FER of 1e-07" in shown
    table = pd.read_csv(io.StringIO(command("estimate pac:64,32 --ebn0 6 --list-size 8 --csv")))
    assert table.fer[0] == pytest.approx(pl.estimate("pac:64,32", 6, 8).fer[0])
    assert set(pd.read_csv(io.StringIO(command("store list s.db --csv"))).method) == {"count", "estimate"}


@pytest.mark.parametrize("option", ["-y", "--ServerApp.allow_origin=https://example.org"])
def test_lab_passes_options_on_as_typed(option, command, monkeypatch):
    started = []
    monkeypatch.setattr("subprocess.Popen", lambda *_, **__: None)
    monkeypatch.setattr("os.execv", lambda _, arguments: sys.exit(started.extend(arguments)))
    command(f"lab {option}")
    assert option in started and [path.name for path in Path().iterdir()] == ["polarlab-notebooks"]
