"""OpenQASM 3 text as the syntax tree of the language's reference parser."""

import contextlib
import io
import re
from typing import Any

import antlr4
import openqasm3.parser
from antlr4.error.ErrorListener import ErrorListener


class _Strict(ErrorListener):
    def syntaxError(self, *_: Any) -> None:
        raise SyntaxError


class _QuickParser(openqasm3.parser.qasm3Parser):
    def __init__(self, tokens: Any) -> None:
        super().__init__(tokens)
        # In ANTLR's Python runtime, a parser chooses its own simulator, and there is no setter.
        self._interp = antlr4.ParserATNSimulator(
            self, self.atn, self.decisionsToDFA, self.sharedContextCache
        )
        self._interp.predictionMode = antlr4.PredictionMode.SLL


def parsed(code: str) -> Any:
    with contextlib.suppress(Exception):  # The usual way then says what is wrong, if anything is.
        return _parsed_quickly(code)
    try:
        # The lexer prints its complaints.
        with contextlib.redirect_stderr(io.StringIO()):
            return openqasm3.parse(code)
    except RecursionError:
        raise ValueError("unsupported OpenQASM 3: a statement nests past Python's limit") from None
    except Exception as error:  # The parser lets ANTLR's errors through.
        message = re.sub(r"^L?(\d+)(?:,|:C)(\d+):", r"line \1, column \2:", _place_and_cause(error))
        raise ValueError(f"malformed OpenQASM 3: {message}") from None


def _parsed_quickly(code: str) -> Any:
    """Without full lookahead ANTLR is many times faster, and gives the same tree or none."""
    reference: Any = openqasm3.parser
    lexer = reference.qasm3Lexer(antlr4.InputStream(code))
    parser = _QuickParser(antlr4.CommonTokenStream(lexer))
    for part in (lexer, parser):
        part.removeErrorListeners()
        part.addErrorListener(_Strict())
    return reference.QASMNodeVisitor().visitProgram(parser.program())


def _place_and_cause(error: BaseException) -> str:
    cause = error.__cause__
    for detail in (cause, *getattr(cause, "args", ())):
        if token := getattr(detail, "offendingToken", None):
            return f"{token.line},{token.column}: unexpected {token.text!r}"
    return str(error)
