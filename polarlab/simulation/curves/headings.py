"""Which columns of a table belong to which curve, by their headings."""

import re
from typing import NamedTuple

# For each of our columns, the headings that mean it, reduced to lower-case letters and digits.
_MEANINGS = {
    "ebn0_db": "ebn0 ebn0db ebno ebnodb ebn0indb ebn0vec",
    "probability": "probability ep p erasureprobability crossoverprobability",
    "channel": "channel",
    "fer": "fer bler wer cer frameerrorrate blockerrorrate worderrorrate",
    "frames": "frames fra totalframes blocks",
    "errors": "errors fe frameerrors errorframes blockerrors",
    "list_size": "listsize l",
    "code": "code case name",
    "decoder": "decoder",
    "fer_low": "ferlow",
    "fer_high": "ferhigh",
    "method": "method",
    "note": "note",
}
_BY_HEADING = {heading: ours for ours, theirs in _MEANINGS.items() for heading in theirs.split()}
_LABELLED_FER = re.compile(r"(?i)(?<![a-z])(?:fer|bler|wer)(?![a-z])")
_NO_LABELS = re.compile(r"(?i)low|high|upper|lower|min|max|std|var|ci|%|log(10)?|db")  # No rate of a curve.


class Layout(NamedTuple):
    label: str  # What tells this curve from the others in its rows.
    columns: dict[str, int]

    @property
    def level(self) -> int:
        """The column of Eb/N0, or else of the probability."""
        return self.columns["ebn0_db" if "ebn0_db" in self.columns else "probability"]


def is_ours(headings: list[str]) -> bool:
    """Whether polarlab wrote the table."""
    return headings[:4] == ["code", "decoder", "list_size", "ebn0_db"] and "fer_high" in headings


def layouts(headings: list[str], above: list[str]) -> list[Layout]:
    """A layout for each curve; none if these are no headings. The row `above` may name the curves."""
    places: dict[str, list[int]] = {}
    labels = {}
    for at, heading in enumerate(headings):
        meaning, rest = _BY_HEADING.get(re.sub("[^a-z0-9]", "", heading.lower())), ""
        if not meaning and not is_ours(headings) and _LABELLED_FER.search(heading):
            rest = _LABELLED_FER.sub("", heading, count=1).strip(" _-:()[]")
            meaning = None if _NO_LABELS.fullmatch(rest) else "fer"
        if meaning == "fer" and "%" in heading:
            raise ValueError(f"its column {heading} is in percent; give the rates as fractions")
        if meaning and (is_ours(headings) or meaning not in ("method", "note")):
            places.setdefault(meaning, []).append(at)
            labels[at] = rest
    if "ebn0_db" in places and not is_ours(headings):  # Then a p is something else, such as a test's.
        places.pop("probability", None)
    rates = places.get("fer") or (places.get("errors", []) if "frames" in places else [])
    if not places.keys() & {"ebn0_db", "probability"} or not rates:
        return []
    found = []
    for number, rate in enumerate(rates):
        columns = {meaning: _for_curve(meaning, its, number, rates) for meaning, its in places.items()}
        own = {meaning: at for meaning, at in columns.items() if at is not None}
        over = [cell for cell in above[Layout("", own).level : rate + 1] if cell] if len(above) > 1 else []
        found.append(Layout("" if len(rates) == 1 else labels[rate] or (over[-1] if over else ""), own))
    if len({layout.label for layout in found}) < len(found):
        return [Layout(f"{label} #{number}".strip(), own) for number, (label, own) in enumerate(found, 1)]
    return found


def _for_curve(meaning: str, places: list[int], number: int, rates: list[int]) -> int | None:
    """Of the columns with one meaning, that of the curve whose rate is in the column rates[number]."""
    if len(places) == len(rates):
        return places[number]
    if len(rates) == 1 and meaning not in ("code", "decoder"):
        raise ValueError(
            f"it has {len(places)} columns for {meaning} and one curve; name them with --columns"
        )
    if meaning in ("frames", "errors", "fer_low", "fer_high"):  # Nothing tells whose they are.
        return None
    return max((at for at in places if at < rates[number]), default=places[0])
