"""Generate the API reference from the public modules' `__all__` and their docstrings.

A page under `reference/` holds the directive `public-names`, which hands autodoc the public names
that come from some of core's packages. So a new name appears without an edit here, and the build
warns of one that no page took.
"""

import ast
import inspect
import re
import sys
import typing
from importlib import import_module
from typing import Any, ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.domains.python import PythonDomain
from sphinx.environment import BuildEnvironment
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import stringify_annotation

PUBLIC_MODULES = ("planefit", "planefit.numerics", "planefit.testing")
_LOG = logging.getLogger(__name__)
# Either text to leave alone (code in backticks, or the names that open an entry of a section), or
# what reStructuredText would take for markup: the bars of |r|, the star of *args, the end of coef_.
_KEEP_OR_ESCAPE = re.compile(r"(`+[^`]*`+|^ +\w+(?:, \w+)*:)|([|*]|(?<=\w)_(?!\w))")


def public_names(module_name: str) -> dict[str, Any]:
    """Return a module's public objects by name, with those that `planefit` imports lazily."""
    module = import_module(module_name)
    names = dict.fromkeys([*module.__all__, *getattr(module, "_LAZY", ())])
    found = {name: getattr(module, name) for name in names}
    return {name: value for name, value in found.items() if not inspect.ismodule(value)}


def _all_public_names() -> dict[str, Any]:
    return {name: value for each in PUBLIC_MODULES for name, value in public_names(each).items()}


def _is_defined(value: object) -> bool:
    """Tell a class or a function of planefit's from a constant or a type alias."""
    is_code = inspect.isclass(value) or inspect.isfunction(value)
    return is_code and value.__module__.startswith("planefit")


def _assignment(name: str, value: object) -> tuple[str, str]:
    """Return the module that assigns a constant or a type alias, and the value as written."""
    for module_name, module in sorted(sys.modules.items()):
        if module_name.partition(".")[0] == "planefit" and vars(module).get(name) is value:
            for node in ast.parse(inspect.getsource(module)).body:
                match node:
                    case ast.Assign([ast.Name(target)]) | ast.AnnAssign(ast.Name(target)):
                        if target == name:
                            return module_name, ast.unparse(node.value)
    raise LookupError(f"no module of planefit assigns {name}")


def _home(name: str, value: Any) -> str:
    return value.__module__ if _is_defined(value) else _assignment(name, value)[0]


def _position(name: str, value: Any) -> tuple[str, int]:
    """Return where a name is defined. The reference keeps the source's order."""
    return _home(name, value), inspect.getsourcelines(value)[1] if _is_defined(value) else 0


def _entry(name: str, value: Any) -> list[str]:
    """Return the reStructuredText that documents one name."""
    if not _is_defined(value):
        # Autodoc looks for a `#:` comment only in the public module, not in the defining one.
        home, written = _assignment(name, value)
        comment = list(ModuleAnalyzer.for_module(home).find_attr_docs().get(("", name), []))
        body = [f"   {line}" for line in _as_plain_text(comment)]
        return [f".. py:data:: {name}", f"   :value: {written}", "", *body]
    if inspect.isfunction(value):
        return [f".. autofunction:: {name}"]
    foreign = [base.__name__ for base in value.__mro__ if not _is_defined(base)]
    # A member of a private base has no other place. One of a public base is listed there.
    listed = [base.__name__ for base in value.__mro__[1:] if base.__name__ in _all_public_names()]
    lines = [f".. auto{'exception' if issubclass(value, BaseException) else 'class'}:: {name}"]
    lines += ["   :members:", "   :undoc-members:"]
    # A field that the class describes under "Attributes:" would otherwise appear twice.
    section = (inspect.getdoc(value) or "").partition("Attributes:")[2]
    if described := re.findall(r"^    (\w[\w, ]*):", section, re.MULTILINE):
        lines.append(f"   :exclude-members: {', '.join(described)}")
    if listed or issubclass(value, BaseException):
        return [*lines, "   :show-inheritance:"]
    return [*lines, f"   :inherited-members: {', '.join(foreign)}"]


class PublicNames(SphinxDirective):
    """`.. public-names:: MODULE`: a table of its public names, and then an entry for each.

    With `:from: A B`, only the names that are defined in `planefit.A` or `planefit.B`.
    """

    required_arguments = 1
    option_spec: ClassVar = {"from": directives.unchanged}

    def run(self) -> list[nodes.Node]:
        (module,) = self.arguments
        found = dict(sorted(public_names(module).items(), key=lambda item: _position(*item)))
        if "from" in self.options:
            found = {
                name: value
                for package in self.options["from"].split()
                for name, value in found.items()
                if f"{_home(name, value)}.".startswith(f"planefit.{package}.")
            }
        lines = [f".. currentmodule:: {module}", "", ".. autosummary::", "   :nosignatures:", ""]
        lines += [f"   {name}" for name, value in found.items() if _is_defined(value)]
        for name, value in found.items():
            lines += ["", *_entry(name, value)]
        return self.parse_text_to_nodes("\n".join(lines))


def _as_plain_text(lines: list[str]) -> list[str]:
    """Make a docstring show as it is typed: only backticks and Google's sections are markup.

    An indented block after an empty line, which is a formula or an example, keeps its layout.
    """
    result: list[str] = []
    verbatim, previous = False, ""
    for line in lines:
        if line.startswith(">>>"):
            verbatim = True
        elif line.startswith(" "):
            if not verbatim and result and not result[-1] and not previous.startswith(" "):
                verbatim = True
                result += [] if previous.endswith("::") else ["::", ""]
        elif line and result and not result[-1]:
            verbatim = False
        escaped = _KEEP_OR_ESCAPE.sub(lambda found: found[1] or f"\\{found[2]}", line)
        result.append(line if verbatim or line.lstrip().startswith(">>>") else escaped)
        previous = line or previous
    return result


def _process_docstring(app: Sphinx, what: str, *rest: Any) -> None:
    lines = rest[-1]
    lines[:] = _as_plain_text(lines)
    # Napoleon reads "The unit normal: ..." as a type and its description, both in a field's first
    # line and under "Returns:". A leading colon gives it an empty type.
    for index, line in enumerate(lines):
        is_field = index == 0 and what in ("attribute", "property")
        if line and (is_field or (index and lines[index - 1] in ("Returns:", "Yields:"))):
            lines[index] = re.sub(r"^ *", r"\g<0>: ", line)


def _process_signature(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> Any:
    """Show no constructor for a class that users are handed, and cannot call themselves."""
    if what == "class" and any(key[0] == "_" for key in inspect.signature(value).parameters):
        return "", None
    return None


def _with_short_types(directive: Any) -> Any:
    """Extend one of Sphinx's directives to write `Floats`, where autodoc spells the alias out."""
    aliases = {"ArrayLike": ArrayLike} | _all_public_names()
    spelled = {
        stringify_annotation(alias, mode): name
        for name, alias in aliases.items()
        if typing.get_origin(alias)
        for mode in ("smart", "fully-qualified-except-typing")
    }

    def short(text: str) -> str:
        for long, name in spelled.items():
            text = text.replace(long, name)
        return text

    class WithShortTypes(directive):
        def run(self) -> list[nodes.Node]:
            self.arguments = [short(each) for each in self.arguments]
            # Napoleon puts a field's type below its description. Show it beside the name instead.
            for index, line in enumerate(self.content):
                if self.name.endswith("attribute") and line.startswith(":type: "):
                    self.options["type"], self.content[index] = line.removeprefix(":type: "), ""
            if "type" in self.options:
                self.options["type"] = short(self.options["type"])
            return super().run()

    return WithShortTypes


def _skip_member(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> bool | None:
    """Leave out the methods that scikit-learn adds to each subclass of its estimators."""
    return True if inspect.isfunction(value) and value.__module__.startswith("sklearn") else None


def _check_complete(app: Sphinx, env: BuildEnvironment) -> None:
    documented = env.domains.python_domain.objects
    for module in PUBLIC_MODULES:
        for name in public_names(module):
            if f"{module}.{name}" not in documented:
                _LOG.warning("no page under reference/ has %s.%s; extend a :from:", module, name)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("public-names", PublicNames)
    # Before Napoleon, whose priority is 500, turns Google's sections into reStructuredText.
    app.connect("autodoc-process-docstring", _process_docstring, priority=400)
    app.connect("autodoc-process-signature", _process_signature)
    app.connect("autodoc-skip-member", _skip_member)
    for kind in ("attribute", "class", "function", "method", "property"):
        directive = _with_short_types(PythonDomain.directives[kind])
        app.add_directive_to_domain("py", kind, directive, override=True)
    app.connect("env-check-consistency", _check_complete)
    return {"parallel_read_safe": True}
