import io
import sys

import pytest

import desim


@pytest.fixture
def session(monkeypatch, capsys):
    """A function that types lines into a debugger, and returns the answer to each."""

    def talk(source, *lines, **options):
        monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(lines)))
        capsys.readouterr()
        desim.debug(source, **options)
        answers = capsys.readouterr().out.split("(desim) ")[1:]
        return [" ".join(each.partition("\n")[2].split()) for each in answers]

    return talk
