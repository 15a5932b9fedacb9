"""One press of "Find the best code": how far it has come, and how it ended."""

from collections.abc import Callable

from polarlab import Code, design
from polarlab.common.checks import collected_warnings, scientific
from polarlab.common.types import Stop
from polarlab.running.clock import Clock
from polarlab.tuning.stages import OUT_OF_TIME
from polarlab.workbench.settings import BASELINE, Settings

# It is given a code and a remark on it. None stands for 5G's own code, which has a row already.
# It returns the name of any other row that has the same code.
Offer = Callable[[Code | None, str], str | None]
_UNFINISHED = "This is the best so far of a search that had not ended."


class Search:
    def __init__(self, settings: Settings, seconds: float, scheduler: str | None) -> None:
        self.size = settings.size
        self.aim = settings.question.aim
        self.ending = ""  # How it ended; empty until it has.
        self.failed = False
        self._scheduler = scheduler
        self._clock = Clock(seconds)
        self._last_gain_at: float | None = None
        self._stop: Stop = self._clock

    @property
    def share_done(self) -> float:
        """Of the time that it may take. It ends sooner if its rounds stop finding better codes."""
        return 1 if self.ending or not self._clock.left else self._clock.elapsed / self._clock.budget

    @property
    def status(self) -> str:
        if self.ending:
            return self.ending
        if self._stop.is_set():
            return "Ending the search…"
        text = f"Searching: {self._clock.elapsed:.0f} s of at most {self._clock.budget:g}."
        if self._last_gain_at is not None:
            text += f" The last better code came at {self._last_gain_at:.0f} s."
        return text

    def run(self, stop: Stop, offer: Offer) -> None:
        def on_better(code: Code) -> None:
            self._last_gain_at = self._clock.elapsed
            offer(self._own(code), _UNFINISHED)

        self._stop = stop
        try:
            with collected_warnings() as warnings:
                found = design(
                    *self.size,
                    list_size=self.aim.list_size,
                    target_fer=self.aim.target_fer,
                    baseline=BASELINE,
                    detect=self.aim.detect,
                    channel=self.aim.channel,
                    time_budget=self._clock.budget,
                    scheduler=self._scheduler,
                    progress=False,
                    callback=on_better,
                    stop=stop,
                )
        except Exception as error:
            self.failed = True
            self.ending = f"The search failed: {error}."
            raise
        self._end(found, stop.is_set(), warnings, offer)

    def _own(self, code: Code) -> Code | None:
        """The code under this search's name, unless it is only 5G's."""
        standard = BASELINE.code_for(*self.size)
        if standard is not None and code.unchecked == standard.unchecked:
            return None
        aim = self.aim
        return code.renamed(f"found for L={aim.list_size}, {scientific(aim.target_fer)}{aim.suffix}")

    def _end(self, found: Code, stopped: bool, warnings: list[str], offer: Offer) -> None:
        ended_early = stopped or found.provenance["cut_short"]
        verb = "was stopped" if stopped else "ran out of time" if ended_early else "finished"
        how = f"The search {verb} after {self._clock.elapsed:.0f} s"
        if ended_early and not found.provenance["refine"]["rounds"]:
            how += ", before it could improve on its starting codes"
        doubts = [f"Note that {warning}." for warning in warnings if warning != OUT_OF_TIME]
        own = self._own(found)
        twin = offer(own, " ".join([f"{how}." if ended_early else "", *doubts]).strip())
        if own is None:
            outcome = "It had not got past 5G's own code." if ended_early else "Its best code is 5G's own."
        elif twin:
            outcome = f"Its best code is the same as “{twin}”."
        elif stopped:
            outcome = "A whole search may find a better code."
        elif ended_early:
            outcome = "“polarlab design” can search for longer."
        else:
            outcome = "Its last rounds found nothing better."
        self.ending = f"{how}. {outcome}"
