"""The workbench's controls for its settings."""

import html
from collections.abc import Callable

import ipywidgets as ui

from polarlab import FixedPoint
from polarlab.channel.channels import CHANNELS
from polarlab.common.checks import scientific
from polarlab.decoding.fixed_point import check_arithmetic
from polarlab.plot.curves import channel_text
from polarlab.workbench.cards import TERMS
from polarlab.workbench.settings import FLOAT, Settings, arithmetic_key

_HIGHEST_THRESHOLD = 14  # Of the paper's fronts.
# The menu has room only for the width inside the decoder. The answer gives the rest.
_ARITHMETICS = {
    "Floating point": FLOAT,
    "8-bit + table": "6,8,8,0.25,table",
    "8-bit min-sum": "6,8,8,0.5,min-sum",
    "6-bit + table": "5,6,6,0.5,table",
    "6-bit min-sum": "5,6,6,0.5,min-sum",
    "5-bit min-sum": "4,5,5,1,min-sum",
}


def _labelled(words: str, term: str, symbol: str = "") -> dict[str, object]:
    """A label that shows the meaning of a term under the pointer."""
    symbol = symbol.replace("_D", '<span class="pl-sub">D</span>')  # ipywidgets drops a <sub>.
    if symbol:
        symbol = f' <span class="pl-symbol">{symbol}</span>'
    description = f'<span title="{html.escape(TERMS[term])}">{words}{symbol}</span>'
    return {"description": description, "description_allow_html": True}


class _LengthBox(ui.IntText):
    """A program that sets the length keeps the rate. Typing changes no other box, as K may be typed next."""

    is_being_typed = False

    def set_state(self, sync_data: dict[str, object]) -> None:
        self.is_being_typed = True
        try:
            super().set_state(sync_data)
        finally:
            self.is_being_typed = False


class _RateMenu(ui.Dropdown):
    """The powers of ten, and any other rate that a program sets."""

    options: list[tuple[str, float]]

    def __setattr__(self, name: str, value: object) -> None:
        if name == "value" and isinstance(value, float) and value not in dict(self.options).values():
            self.options = _rates([*dict(self.options).values(), value])
        super().__setattr__(name, value)


def _rates(rates: list[float]) -> list[tuple[str, float]]:
    return [(scientific(rate), rate) for rate in sorted(set(rates), reverse=True)]


def _channel_label(name: str) -> str:
    """Short enough for the closed menu to show whether the channel fades."""
    text = channel_text(name).removesuffix(" fading")
    if name.startswith("rayleigh") and name.endswith("-nr"):
        return "Faded " + text.removesuffix(" with Rayleigh").replace("5G's", "5G")
    return text


class _ArithmeticMenu(ui.Dropdown):
    """The usual arithmetics, and any other that a program sets. Its value is a key."""

    options: list[tuple[str, str]]

    def __setattr__(self, name: str, value: object) -> None:
        if name == "value" and isinstance(value, FixedPoint | str):
            integers = check_arithmetic(value)
            value = arithmetic_key(integers)
            if integers and value not in dict(self.options).values():
                self.options = [*self.options, (integers.label, integers.key)]
        super().__setattr__(name, value)


class Controls:
    """Each has the name of its setting. `on_change` is told the new value of one that is moved."""

    def __init__(self, settings: Settings, on_change: Callable[[dict[str, object]], None]) -> None:
        self._on_change = on_change
        self.length = _LengthBox(**_labelled("Bits sent", "N", "N"))
        self.dimension = ui.IntText(**_labelled("Message bits", "K", "K"))
        self.list_size = ui.IntText(**_labelled("List size", "L", "L"))
        decades = _rates([float(f"1e-{power}") for power in range(1, 13)])
        self.target_fer = _RateMenu(options=decades, **_labelled("Target FER", "FER"))
        channels = [(_channel_label(name), name) for name in CHANNELS]
        self.channel = ui.Dropdown(options=channels, **_labelled("Channel", "Channel"))
        self.channel.add_class("pl-channel")
        arithmetics = list(_ARITHMETICS.items())
        self.arithmetic = _ArithmeticMenu(options=arithmetics, **_labelled("Arithmetic", "Arithmetic"))
        self.arithmetic.add_class("pl-arithmetic")
        self.detect = ui.Checkbox(indent=False, **_labelled("Detect errors", "Detect errors"))
        self.threshold = ui.FloatSlider(
            max=_HIGHEST_THRESHOLD,
            step=0.1,
            readout_format=".2f",
            **_labelled("List-size limit", "T_D", "T_D"),
        )
        self.lambda_ = ui.IntSlider(max=settings.length, **_labelled("Switch-over bit", "λ", "λ"))
        self._shown: dict[str, object] = {}  # The values that are no news to `on_change`.
        self.show(settings)
        for name in vars(settings):
            getattr(self, name).observe(lambda change, name=name: self._moved(name, change.new), "value")

    def _moved(self, name: str, value: object) -> None:
        if name == "threshold":
            value = round(self.threshold.value, 6)  # The slider's steps add up inexactly.
        if value == self._shown.get(name):
            return
        self._shown[name] = value
        changes = {name: value}
        if name == "length" and not self.length.is_being_typed:
            changes["dimension"] = max(int(self._rate * self.length.value + 1e-9), 1)
        self._on_change(changes)

    def show(self, settings: Settings) -> None:
        """Set the controls, and tell no one."""
        if not settings.fault:
            self._rate = settings.dimension / settings.length
        self.threshold.max = max(self.threshold.max, settings.threshold)
        self.lambda_.max = max(self.lambda_.max, settings.lambda_ or 0)
        for name, value in vars(settings).items():
            if value is not None and value != self._shown.get(name):
                self._shown[name] = value
                getattr(self, name).value = value

    def show_lambda(self, lambda_: int, mother_length: int) -> None:
        """Its usual value and its range are known only once the design's problem is."""
        self._shown["lambda_"] = lambda_
        self.lambda_.max = max(self.lambda_.max, mother_length)
        self.lambda_.value = lambda_
        self.lambda_.max = mother_length
