"""What the user sees while a design runs: a progress bar, and each better code."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from polarlab.codes.code import Code
from polarlab.common.progress import Bar, progress_bar
from polarlab.running.clock import Clock
from polarlab.running.work import Resources, Runner
from polarlab.tuning.link import Link


@dataclass(frozen=True)
class Monitor:
    clock: Clock
    bar: Bar
    callback: Callable[[Code], object] | None
    is_silent: bool = False  # For a search within the design, whose codes are not yet answers.

    def say(self, text: str) -> None:
        self.bar.set_description(text, refresh=False)
        self.bar.update(int(min(self.clock.elapsed, self.clock.budget)) - self.bar.n)

    def announce(self, code: Code, link: Link, ebn0_db: float, fer: float) -> None:
        """A new best code, with its FER at that Eb/N0."""
        if self.is_silent:
            return
        level = link.level(ebn0_db)
        self.say(f"best so far: FER about {fer:.1e} at {link.level_text(level)}")
        if self.callback is not None:
            so_far = {"seconds": self.clock.elapsed, link.channel.parameter: level, "fer": fer}
            self.callback(code.renamed(code.name, so_far=so_far))


@contextmanager
def monitored(resources: Resources) -> Iterator[tuple[Runner, Monitor]]:
    """Open the resources for a design, which has one bar of seconds and none for its parts."""
    with resources.open() as runner:
        clock = runner.clock
        seconds = clock.budget if clock.budget < math.inf else None
        with progress_bar(resources.progress, total=seconds, unit="s") as bar:
            try:
                yield replace(runner, progress=False), Monitor(clock, bar, resources.callback)
            finally:
                clock.cancel()  # After Ctrl-C, this ends the work that is still on the threads.
