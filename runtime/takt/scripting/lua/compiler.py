"""Checks a Lua program without running it: its syntax, and the names that it spells out."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from takt.model.errors import InputError, Problem, unknown
from takt.model.image import Layout
from takt.model.source import Source
from takt.model.values import Value
from takt.scripting.lua.interpreter import LuaProgram
from takt.scripting.lua.runtime import chunk_name, new_runtime, split_message

_TOKEN = re.compile(
    r"""
      (?P<comment> --\[(?P<comment_level>=*)\[.*?\](?P=comment_level)\] | --[^\n]* )
    | \[(?P<level>=*)\[.*?\](?P=level)\] | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
    | \w+ | \.\.\.? | [<>=~]= | \S
    """,
    re.VERBOSE | re.DOTALL,
)


class _Token(NamedTuple):
    text: str
    offset: int


def compile_lua(source: Source, layout: Layout, given: Mapping[str, Value]) -> LuaProgram:
    text = re.sub(r"\A#!.*", "", source.text)
    _check_syntax(source._replace(text=text))
    tokens = [_Token(m[0], m.start()) for m in _TOKEN.finditer(text) if not m["comment"]]
    words = [token.text for token in tokens]

    problems = []
    tables: dict[str, Collection[str]] = {
        "axis": layout.axes,
        "device": layout.devices,
        "input": layout.inputs,
        "output": layout.outputs,
    }
    for table, names in tables.items():
        # A program that uses the word in any other way may have a variable of that name.
        members = list(_members(tokens, table))
        for member in filter(None, members) if all(members) else ():
            if member.text not in names:
                line = text.count("\n", 0, member.offset) + 1
                problems.append(Problem(source.file, line, unknown(table, member.text, names)))
    if problems:
        raise InputError(*sorted(set(problems)))

    read = list(_members(tokens, "param"))
    parameters_read = {member.text for member in read if member} | set(() if all(read) else given)
    return LuaProgram(source.file, dict(given), text, parameters_read, set(_assigned(words)))


def _check_syntax(source: Source) -> None:
    check = b"local text, name = ...; return (select(2, load(text, '=' .. name, 't')))"
    name = chunk_name(source.file).encode()
    if message := new_runtime().execute(check, source.text.encode(), name):
        line, cause = split_message(message, source.file)
        raise source.error(line or 1, cause)


def _members(tokens: list[_Token], table: str) -> Iterator[_Token | None]:
    """For each mention of a table, the name after its dot, or None if there is no dot."""
    for index, token in enumerate(tokens):
        if token.text == table and (index == 0 or tokens[index - 1].text not in (".", ":")):
            following = tokens[index + 1 : index + 3]
            yield following[1] if following and following[0].text == "." else None


def _assigned(words: list[str]) -> Iterator[str]:
    """Every name that may be assigned to as a global variable, and a few more."""
    brackets: list[str] = []
    for index, word in enumerate(words):
        if word in ("(", "[", "{", "function", "do", "if"):
            brackets.append(word)
        elif word in (")", "]", "}", "end") and brackets:
            brackets.pop()
        elif word == "=" and brackets[-1:] != ["{"]:
            while index > 0:
                if index < 2 or words[index - 2] != ".":
                    yield words[index - 1]
                index = index - 2 if index >= 2 and words[index - 2] == "," else 0
        if word == "function":
            yield from words[index + 1 : index + 2]
