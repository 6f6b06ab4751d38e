"""A pytest plugin for NetworkX's own tests: prints the functions that our backend answered."""

from sievegraph._networkx.adapter import Offer

answered = set()
call = Offer.__call__


def counted(self, *arguments, **keywords):
    result = call(self, *arguments, **keywords)
    answered.add(self.function.__name__)
    return result


Offer.__call__ = counted


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"answered: {' '.join(answered)}")
