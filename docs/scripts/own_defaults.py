"""A Griffe extension. Parameters that a docstring lists on one line, as in `scale, clip`, would
all be shown with the type and the default of the first."""

import griffe


class OwnDefaults(griffe.Extension):
    def on_object(self, *, obj, **_):
        if not obj.docstring or not (obj.is_class or obj.is_function):
            return
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                described = [each for each in section.value if each.name in obj.parameters]
                guessed = [each.annotation for each in obj.parameters]
                for each in described:
                    declared = obj.parameters[each.name]
                    each.value = declared.default
                    if any(each.annotation is annotation for annotation in guessed):
                        each.annotation = declared.annotation
