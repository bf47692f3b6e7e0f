"""Runs inside a student's kernel, and gives evidence of how each of the lecturer's cells ended.

It starts before any of the student's code. A cell runs here, not through IPython's hooks for
errors and source, and on epikit as it was at the start. This stops tricks, not a determined forger.
"""

import ast
import builtins
import copy
import inspect
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from IPython import get_ipython
from IPython.core.inputtransformer2 import TransformerManager

from .task import Task

_ABSENT = object()
NAME = "_epikit_witness"
"""Its name in `sys.modules`."""


def _is_ours(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] == "epikit"


def _attributes(owner: Any) -> Iterator[tuple[Any, str, Any]]:
    """All that a module or class of ours holds, down to the code of its functions."""
    for name, value in list(vars(owner).items()):
        if not name.startswith("__") or isinstance(value, FunctionType):
            yield owner, name, value
        if isinstance(value, FunctionType):
            yield value, "__code__", value.__code__
            yield value, "__defaults__", value.__defaults__
        elif isinstance(value, type) and getattr(owner, "__name__", "") == value.__module__:
            yield from _attributes(value)


class Witness:
    def __init__(self, record: str) -> None:
        self.shell: Any = get_ipython()
        self._record = Path(record)
        self._modules = {n: m for n, m in sys.modules.items() if n.partition(".")[0] == "epikit"}
        self._pristine = [found for m in self._modules.values() for found in _attributes(m)]
        self._pristine += [
            (builtins, name, value)
            for name, value in vars(builtins).items()
            if isinstance(value, BuiltinFunctionType | type) and name != "input"
        ]
        self._trusted: dict[str, Any] = {}
        # exit() would end the kernel during the next cell, which would then get the blame.
        self.shell.ask_exit = sys.exit
        sys.modules[NAME] = self  # type: ignore[assignment]

    def _restore(self) -> bool:
        """Undo any change to epikit or the built-ins, and say whether there was one."""
        changed = False
        for owner, name, value in self._pristine:
            holds = owner.__dict__.get(name) if name[:2] != "__" else getattr(owner, name, None)
            if holds is not value:
                self._set(owner, name, value)
                changed = True
        changed |= any(sys.modules.get(n) is not module for n, module in self._modules.items())
        sys.modules.update(self._modules)
        return changed

    # Bound here, since the built-in itself may be what has changed.
    _set = staticmethod(setattr)

    def run(self, name: str, source: str) -> Any:
        """For a cell that awaits nothing."""
        try:
            self.run_awaiting(name, source).send(None)
        except StopIteration as end:
            return end.value

    def _undo_tampering(self) -> bool:
        changed, names = self._restore(), self.shell.user_ns
        if "expect" in self._trusted and names.get("expect") is not self._trusted["expect"]:
            names["expect"], changed = self._trusted["expect"], True
        return changed

    async def run_awaiting(self, name: str, source: str) -> Any:
        names = self.shell.user_ns
        theirs = {key: names.get(key, _ABSENT) for key in self._trusted}
        evidence: dict[str, Any] = {"cell": name, "tampered": self._undo_tampering()}
        names.update({key: _fresh(value) for key, value in self._trusted.items()})
        before = dict(names)
        try:
            value = await _execute(source, names)
            evidence |= {"ended": True, "value": None if value is None else repr(value)[:500]}
            return value
        except BaseException as error:
            evidence |= {"ename": type(error).__name__, "evalue": str(error)[:2000]}
            raise
        finally:
            # A student's function may have done it while the checks ran.
            if self._undo_tampering():
                evidence |= {"tampered": True, "ended": False}
            for key, value in list(names.items()):
                if value is not before.get(key, _ABSENT):
                    self._trust(key, value)
                elif theirs.get(key, _ABSENT) is not _ABSENT:
                    names[key] = theirs[key]
            with self._record.open("a", encoding="utf-8") as record:
                print(json.dumps(evidence), file=record)

    def _trust(self, name: str, value: Any) -> None:
        """Later checks get back the lecturer's tools, Task, and names such as _right."""
        is_tool = isinstance(value, ModuleType | type) and _is_ours(value)
        if is_tool or isinstance(value, Task) or (name.startswith("_") and name.strip("_")):
            self._trusted[name] = _fresh(value)
        else:
            self._trusted.pop(name, None)


def _fresh(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, Task) else value


async def _execute(source: str, names: dict[str, Any]) -> Any:
    """As a notebook would: with magics, and with the value of a last expression."""
    body = ast.parse(TransformerManager().transform_cell(source)).body
    shows = body and isinstance(body[-1], ast.Expr) and not source.rstrip().endswith(";")
    last = ast.Expression(body.pop().value) if shows else None  # type: ignore[attr-defined]
    for tree, mode in ((ast.Module(body, []), "exec"), (last, "eval")):
        value = None
        if tree is not None:
            code = compile(tree, "<cell>", mode, ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
            value = eval(code, names)
            value = await value if code.co_flags & inspect.CO_COROUTINE else value
    return value
