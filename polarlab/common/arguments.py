"""What the arguments mean that many public functions share. `help` shows these lines with each of them.

A docstring explains the arguments that are its own, and any of these that it gives another meaning.
"""

import inspect
from collections.abc import Iterable, Mapping

SHARED = {
    "length": "the number of bits that are sent (N, or E where it is no power of two)",
    "dimension": "the number of message bits (K)",
    "rate": "dimension over length",
    "code": "a `Code`",
    "codes": 'one or several, each a `Code`, a file, or a name such as "nr:216,64"',
    "name": "what tables and plots call it",
    "provenance": "facts to keep with the code: a dict that JSON can hold",
    "info_set": "the indices of u that carry information, counted from 0",
    "info_mask": "a boolean for each bit of u, true on the information set",
    "ebn0_db": "Eb/N0 in dB",
    "entropy_ebn0_db": "the Eb/N0 of the bit-channels' entropies; by default 0.313 dB over Shannon's limit",
    "lambda_": "the paper's lambda: frozen bits below this index do not lower D_apx",
    "threshold": "the paper's T_D, the limit on the peak of D_apx",
    "problem": "a `DesignProblem`",
    "method": '"trellis", or one of the paper\'s algorithms: "genalg-t", "genalg-ts" or "genalg-tb"',
    "llr": "log-likelihood ratios along the last axis, positive for 0",
    "list_size": "the number of paths that the decoder keeps (L)",
    "decoder": '"scl" (min-sum), "scl-exact" or "sequential"',
    "channel": 'a `Channel`, or a name such as "awgn"; only `simulate` and the decoders take others',
    "table": "a DataFrame from `simulate`, `estimate` or `load_curve`, or a list of them",
    "seed": "a whole number that fixes everything that is random",
    "workers": "the number of threads; one for each core by default",
    "executor": "a Dask client to run on, in place of threads",
    "scheduler": "the address of a Dask cluster to run on, in place of threads",
    "store": "a `Store` or its file, which keeps the results; a later run resumes from it",
    "progress": "whether to show a progress bar; by default only in a terminal or a notebook",
    "time_budget": "the seconds after which it returns what it has; compiling does not count",
    "stop": "a `threading.Event` that ends the work early once it is set",
    "ax": "the matplotlib Axes to draw on, which are returned; the current ones by default",
    "study": "a `Study`",
    "u": "the kernels' packed u vectors, a row a frame",
    "point": "a code, its decoder, a level and a seed, as `Store.points` gives them",
    "figure": "the number of one of the paper's FER figures, from 10 to 14",
    "size": "the pair (N, K)",
}


def explain_arguments(namespace: Mapping[str, object], names: Iterable[str]) -> None:
    """Add to each of those functions, classes and their methods the shared arguments that it takes."""
    for name in names:
        public = namespace[name]
        for member in (public, *(methods_of(public) if isinstance(public, type) else ())):
            _explain(member)


def methods_of(public: type) -> list[object]:
    """Its public methods, with those that it inherits within polarlab."""
    members = (getattr(public, name, None) for name in dir(public) if not name.startswith("_"))
    functions = (getattr(member, "__func__", member) for member in members)
    return [each for each in functions if inspect.isfunction(each) and "polarlab" in each.__module__]


def _explain(member: object) -> None:
    if not callable(member) or not (text := inspect.getdoc(member)):
        return
    prose, prompt, examples = text.partition(">>>")
    taken = inspect.signature(member.__init__ if isinstance(member, type) else member).parameters  # type: ignore[misc]
    if lines := [
        f"- `{name}`: {SHARED[name]}." for name in taken if name in SHARED and f"`{name}`" not in prose
    ]:
        member.__doc__ = "\n\n".join([prose.strip(), "\n".join(lines), prompt + examples]).strip()
