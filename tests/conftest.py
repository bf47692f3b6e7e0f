import pytest

EXAMPLE = """\
format = 1
title = "An example"
authors = ["A. Author"]
year = 2023

[model]
infected = ["I"]
where = { N = "S + I + R" }

[model.equations]
S = "Lambda - beta*S*I/N - mu*S"
I = "beta*S*I/N - (gamma + mu)*I"
R = "gamma*I - mu*R"

[parameters]
Lambda = 10
mu = 0.01
gamma = 0.1
beta = { value = 0.3, meaning = "contact rate", unit = "1/day", source = "Table 1" }

[initial]
S = 990
I = 10

[scenarios.lockdown]
parameters = { beta = 0.1 }

[corrections.gamma]
reason = "Table 1 prints 0.1. The results follow from 0.2."
parameters = { gamma = 0.2 }

[[claims]]
id = "r0-lockdown"
source = "Section 4"
scenario = "lockdown"
quantity = "r0"
printed = "0.476"
correction = "gamma"
verdict = "corrected"
"""


@pytest.fixture
def paper_file(tmp_path):
    """Write the example paper, with text added and (old, new) pairs replaced."""

    def write(extra="", *changes):
        source = EXAMPLE + extra
        for old, new in changes:
            assert old in source
            source = source.replace(old, new)
        path = tmp_path / "example.toml"
        path.write_text(source, encoding="utf-8")
        return path

    return write
