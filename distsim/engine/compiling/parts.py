"""The kernels below one that is about to be compiled, which can be compiled ahead of it and apart from each other.

Numba learns a callee's argument types only when it reaches the call, so here they are read from its annotations.
A wrong reading wastes some work and does no harm, since machine code is kept under its exact types.
"""

import inspect
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any, NamedTuple

from numba import types

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.core.kernel_cache import KernelCache

USUAL_TYPES: dict[Any, Any] = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    Floats: types.float64[::1],
    Ints: types.int64[::1],
    Bools: types.boolean[::1],
    Words: types.uint64[::1],
}
LEAST_PART_SIZE = 250  # bytes of bytecode; a smaller kernel is left to its callers


class Part(NamedTuple):
    name: str  # as "module:kernel"
    signature: tuple[Any, ...]
    needs: frozenset[str]  # the parts that it calls
    size: int  # of its bytecode, which stands for the time to compile it

    def compile(self) -> None:
        module, _, kernel = self.name.partition(":")
        getattr(import_module(module), kernel).compile(self.signature)


def parts_of(kernel: Any, signature: Iterable[Any]) -> list[Part]:
    """Gives those that have yet to be compiled. The ones on the longest chain of calls come first."""
    known = USUAL_TYPES | dict(_named_tuples_in(signature))
    parts: dict[str, Part] = {}
    seen: dict[Any, frozenset[str]] = {}

    def parts_below(caller: Any) -> frozenset[str]:
        return frozenset().union(*(visit(name, callee) for name, callee in _callees(caller).items()))

    def visit(name: str, callee: Any) -> frozenset[str]:
        """Gives the parts that have to be ready before a caller of this kernel is begun."""
        if callee not in seen:
            seen[callee] = frozenset()  # it may call itself
            arguments = _argument_types(callee, known)
            if arguments is None:
                seen[callee] = parts_below(callee)
            elif not _is_compiled(callee, arguments):
                parts[name] = Part(name, arguments, parts_below(callee), _size(callee))
                seen[callee] = frozenset([name])
        return seen[callee]

    parts_below(kernel)
    return _longest_chain_first(list(parts.values()))


def is_kept(kernel: Any) -> bool:
    """Whether it is one of distsim's kernels whose machine code goes to disk."""
    return isinstance(getattr(kernel, "_cache", None), KernelCache)


def _callees(kernel: Any) -> dict[str, Any]:
    """Names each as its caller does, since the module that defines it may hold only the plain function."""
    function = kernel.py_func
    named = {f"{function.__module__}:{name}": function.__globals__.get(name) for name in function.__code__.co_names}
    return {name: each for name, each in named.items() if hasattr(each, "py_func")}


def _named_tuples_in(numba_types: Iterable[Any]) -> Iterator[tuple[type, Any]]:
    for each in numba_types:
        if isinstance(each, types.BaseNamedTuple):
            yield each.instance_class, each
            yield from _named_tuples_in(each.types)


def _argument_types(kernel: Any, known: dict[Any, Any]) -> tuple[Any, ...] | None:
    """Gives None for a kernel that cannot be a part, or is not worth being one."""
    if not is_kept(kernel) or _size(kernel) < LEAST_PART_SIZE:
        return None
    annotations = [each.annotation for each in inspect.signature(kernel.py_func).parameters.values()]
    if not all(annotation in known for annotation in annotations):
        return None
    return tuple(known[annotation] for annotation in annotations)


def _is_compiled(kernel: Any, signature: tuple[Any, ...]) -> bool:
    return signature in kernel.overloads or kernel._cache.holds(signature, kernel.targetctx)


def _size(kernel: Any) -> int:
    return len(kernel.py_func.__code__.co_code)


def _longest_chain_first(callees_first: list[Part]) -> list[Part]:
    chain: dict[str, int] = {}  # the size of a part, with that of the longest chain of callers that wait for it
    for part in reversed(callees_first):
        above = [chain[caller.name] for caller in callees_first if part.name in caller.needs]
        chain[part.name] = part.size + max(above, default=0)
    return sorted(callees_first, key=lambda part: -chain[part.name])
