"""From program files to requests that start them."""

import pickle
from collections.abc import Mapping, Sequence
from pathlib import Path

from takt.model.errors import InputError, Problem, unknown
from takt.model.image import Layout
from takt.model.messages import Start
from takt.model.source import read_source
from takt.model.values import Value
from takt.scripting.lua.compiler import compile_lua
from takt.scripting.program import Program
from takt.scripting.yaml_compiler import compile_yaml

_COMPILERS = {".lua": compile_lua, ".yaml": compile_yaml, ".yml": compile_yaml}


def load_programs(
    paths: Sequence[Path], layout: Layout, parameters: Mapping[str, Value]
) -> list[Start]:
    """Check every program, and that some program has a use for each parameter."""
    programs, problems = list[Program](), list[Problem]()
    for path in paths:
        try:
            programs.append(_load(path, layout, parameters))
        except InputError as error:
            problems += error.problems
    if not problems:
        known = {name for program in programs for name in program.parameter_names()}
        unused = [name for name in parameters if name not in known]
        problems = [
            Problem("--param", None, unknown("parameter", n, sorted(known))) for n in unused
        ]
    if problems:
        raise InputError(*problems)
    return [Start(program.file, pickle.dumps(program)) for program in programs]


def _load(path: Path, layout: Layout, parameters: Mapping[str, Value]) -> Program:
    if (compiler := _COMPILERS.get(path.suffix.lower())) is None:
        raise InputError(Problem(str(path), None, "a program's name must end in .lua or .yaml"))
    return compiler(read_source(path), layout, parameters)
