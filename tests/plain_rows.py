"""An element as docs/filters.md describes it, made of nothing but a dict. Plain CPython on these is the oracle."""


class Row:
    def __init__(self, values):
        vars(self).update(values)

    def __getitem__(self, name):
        return vars(self)[name]

    def __contains__(self, name):
        return vars(self).get(name) is not None

    def get(self, name, default=None):
        return vars(self)[name] if name in self else default
