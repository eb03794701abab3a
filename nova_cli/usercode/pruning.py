"""The part of a user's file that one of its functions or classes can depend on."""

import ast
import functools

_REACH_ANYTHING = {"globals", "locals", "vars", "eval", "exec", "modules"}


def _only_defines(statement: ast.stmt) -> set[str] | None:
    """The names that it binds; None if it may do more than that."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=[]):
            return {name}
        case ast.Expr(ast.Constant()):
            return set()
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
            ast.Name(name), _, ast.expr() as value
        ):
            return None if any(isinstance(node, ast.Call) for node in ast.walk(value)) else {name}
        case ast.Import(aliases) | ast.ImportFrom(_, aliases):
            names = {(alias.asname or alias.name).partition(".")[0] for alias in aliases}
            return None if "*" in names else names
    return None


def _mentioned(statement: ast.stmt) -> set[str]:
    nodes = list(ast.walk(statement))
    names = {node.id for node in nodes if isinstance(node, ast.Name)}
    return names | {node.attr for node in nodes if isinstance(node, ast.Attribute)}


@functools.lru_cache(maxsize=256)
def needed_for(text: bytes, name: str) -> bytes:
    """A module's text without the functions, constants and imports that `name` has no use for."""
    body, used = ast.parse(text).body, {name}
    unused = {statement: _only_defines(statement) for statement in body}
    while reached := [each for each, names in unused.items() if names is None or names & used]:
        for statement in reached:
            used |= _mentioned(statement)
            del unused[statement]
    if used & _REACH_ANYTHING:
        return text
    return "\n".join(ast.unparse(each) for each in body if each not in unused).encode()
