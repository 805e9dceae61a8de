"""Griffe extensions, which prepare the docstrings for the site's reference."""

import re

import griffe

import scatterfit

PATHS = {
    name: f"{module.__name__}.{name}"
    for module in (scatterfit.models, scatterfit)
    for name in module.__all__
}
PUBLIC_NAME = re.compile(f"`({'|'.join(PATHS)})`")


class LinkedNames(griffe.Extension):
    """A public name in backticks leads to its page."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = obj.docstring.value
            obj.docstring.value = PUBLIC_NAME.sub(lambda m: f"[{m[0]}][{PATHS[m[1]]}]", text)


class OwnDefaults(griffe.Extension):
    """Parameters listed on one line would all show the type and the default of the first."""

    def on_object(self, *, obj, **_):
        if not obj.docstring or not (obj.is_class or obj.is_function):
            return
        annotations = [declared.annotation for declared in obj.parameters]
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                for described in (each for each in section.value if each.name in obj.parameters):
                    declared = obj.parameters[described.name]
                    described.value = declared.default
                    if any(described.annotation is annotation for annotation in annotations):
                        described.annotation = declared.annotation
