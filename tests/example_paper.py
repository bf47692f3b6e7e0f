"""A small paper file, and changes to it that go past a limit."""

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

PAST_A_LIMIT = [
    ("gamma*I - mu*R", "9^9^9"),
    ("gamma*I - mu*R", "((R^99)^99)^99"),
    ("gamma*I - mu*R", "exp(9^90*log(9))"),
    ("gamma*I - mu*R", "1e999999999"),
    ("gamma*I - mu*R", "(" * 5000 + "R" + ")" * 5000),
    ("gamma*I - mu*R", "R + " * 20_000 + "R"),
    ("mu = 0.01", "mu = " + "[" * 5000),
    ("An example", "x" * 1_000_000),
    ('"S + I + R"', '"S + I + R", a = "9^99", b = "a^99", c = "b^99"'),
    (
        '"S + I + R"',
        '"S + I + R", a0 = "S"' + "".join(f', a{k + 1} = "a{k}*(1 + a{k})"' for k in range(35)),
    ),
    ("[parameters]", "".join(f'X{k} = "0"\n' for k in range(500)) + "[parameters]"),
]


def example(extra="", *changes):
    """The example paper, with text added and (old, new) pairs replaced."""
    source = EXAMPLE + extra
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    return source
