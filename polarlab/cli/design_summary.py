"""What `design` and `refine` print about the code that they have found."""

from collections.abc import Callable
from pathlib import Path

import polarlab as pl
from polarlab.codes.threshold import LOWEST_THRESHOLD, own_threshold
from polarlab.tuning.baselines import FIVE_G
from polarlab.tuning.request import Baseline


def describe(
    code: pl.Code, bounds: Callable[[], dict[str, object]], baseline: Baseline, output: Path
) -> None:
    if "channel" in code.provenance:  # The bounds are for AWGN and the list decoder.
        _describe_on_its_link(code, baseline)
    else:
        _describe_on_awgn(code, bounds(), baseline)
    print(f"saved as {output}")


def _describe_on_its_link(code: pl.Code, baseline: Baseline) -> None:
    facts = code.provenance
    target = facts["target"]
    in_db = "gain_db" in facts
    gain_line = "{gain:+.2f} dB ({low:+.2f} to {high:+.2f})"
    level_line = "it needs {ebn0_db:.2f} dB ({ebn0_low:.2f} to {ebn0_high:.2f})"
    if not in_db:
        gain_line = "{gain:+.4f} in probability ({low:+.4f} to {high:+.4f})"
        level_line = (
            "it takes a probability of {probability:.4f} ({probability_low:.4f} to {probability_high:.4f})"
        )
    print(code.name)
    if None in target.values():
        print(f"no count reached an FER of {target['fer']:g} in the time")
        return
    print(f"{level_line.format(**target)} for an FER of {target['fer']:g}, on fresh seeds")
    (gain,) = facts["gain_db" if in_db else "gain_probability"].values()
    (interval,) = facts["gain_interval_db" if in_db else "gain_interval_probability"].values()
    theirs = baseline.code_for(code.length, code.dimension)
    if theirs and gain is not None:
        figures = gain_line.format(gain=gain, low=interval[0], high=interval[1])
        print(f"gain over {_name_of(baseline)}{_how_it_detects(theirs, code)}: {figures}")
    if over_start := facts["gain_over_start"]:
        print(f"gain over {over_start['start']}: {gain_line.format(**over_start)}")


def _name_of(baseline: Baseline) -> str:
    return baseline.label if baseline == FIVE_G else f"the baseline {baseline.key}"


def _describe_on_awgn(code: pl.Code, bounds: dict[str, object], baseline: Baseline) -> None:
    facts = code.provenance
    theirs = baseline.code_for(code.length, code.dimension)
    summary = "{name}: D_apx {d_apx:.3f}, ensemble TSB {tsb:.3g} at {ebn0_db:g} dB"
    print(summary.format(**bounds))
    if facts.get("precoder") == "none":
        print("that bound is too hopeful for a plain code; polarlab spectrum counts the code's own words")
    if measured := facts.get("measured"):
        line = "FER {fer:.3g} ({fer_low:.3g} to {fer_high:.3g}) at {ebn0_db:g} dB with L = {list_size}, "
        print((line + "from {errors} errors on fresh seeds").format(**measured))
    if "min_confidence" in facts:
        _describe_detection(code, baseline.label if code == theirs else None)
    if (target := facts.get("target")) and target["ebn0_db"] is not None:
        line = "it needs {ebn0_db:.2f} dB ({ebn0_low:.2f} to {ebn0_high:.2f}) for an FER of {fer:g}"
        print(line.format(**target))
    gains = {fer: db for fer, db in facts.get("gain_db", {}).items() if db is not None}
    if gains and theirs and code != theirs:
        print(f"gain over {_name_of(baseline)}{_how_it_detects(theirs, code)}:")
        for fer, db in gains.items():
            low, high = facts["gain_interval_db"][fer]
            print(f"  {db:+.2f} dB ({low:+.2f} to {high:+.2f}) at {fer}")
        if unmeasured := [fer for fer in facts["gain_db"] if fer not in gains]:
            print(f"  not measured at {' and '.join(unmeasured)}")


def _describe_detection(code: pl.Code, owner: str | None) -> None:
    """`owner` is the baseline's label, if the code is the baseline's own."""
    rates = code.provenance["measured"]
    limits = code.provenance["limits"]
    # The baseline as it stands is where the limits come from, so they say nothing of it.
    sets_the_limits = owner and code.check_bits and rates["min_confidence"] <= LOWEST_THRESHOLD
    if sets_the_limits:
        print(f"this is {owner}'s own code, whose CRC detects errors with no threshold")
    else:
        print(f"check bits: {code.check_bits}; reject a confidence under {rates['min_confidence']:g}")
    for name, label in ("uer", "UER"), ("false_alarms", "false alarms"):
        interval = f"{rates[f'{name}_low']:.1e} to {rates[f'{name}_high']:.1e}"
        limit = "" if sets_the_limits else f"; the limit is {limits[f'max_{name}']:.1e}"
        print(f"  {label} {rates[name]:.1e} ({interval}){limit}")


def _how_it_detects(baseline: pl.Code, design: pl.Code) -> str:
    limits = design.provenance.get("limits")
    if limits is None and own_threshold(baseline) is not None:
        return ", without its threshold"
    if limits is None:
        return ", which also detects errors" if baseline.check_bits else ""
    threshold = design.provenance.get("baseline_min_confidence")
    by = "" if threshold is None else f" by a threshold of {threshold:g}"
    if limits["as_strict_as_5g"]:
        return f", which is held to the same limits{by}"
    return f", which keeps these limits{by}, and does better than one of them asks"
