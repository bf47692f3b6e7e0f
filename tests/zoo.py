"""Textbook models, with R0 and the endemic point worked out by hand."""

from dataclasses import dataclass, field
from math import sqrt

import epikit as ek


@dataclass(frozen=True)
class Animal:
    flows: str
    infected: str
    values: dict
    initial: dict
    r0: float
    endemic: dict | None = None
    """Some compartments at the highest endemic point, or None if there is none."""
    where: dict = field(default_factory=dict)
    people: dict = field(default_factory=dict)
    """The power of people in each parameter's unit."""
    timeless: str = ""
    closed: str = ""
    """A population whose size never changes. Its first member can be eliminated."""

    def scenario(self):
        model = ek.Model.from_flows(self.flows, self.infected.split(), where=self.where)
        return model.at(self.values, self.initial)

    def paper_file(self):
        lines = [
            "format = 1",
            "[model]",
            f"flows = {self.flows!r}",
            f"infected = {self.infected.split()}",
        ]
        tables = {"model.where": self.where, "parameters": self.values, "initial": self.initial}
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {value!r}" for key, value in table.items())]
        return "\n".join(lines)


def dying(names, rate="mu"):
    return "".join(f"; {x} -> : {rate}*{x}" for x in names.split())


def total(names):
    return {"N": " + ".join(names.split())}


SIR = "S -> I : b*S*I/N; I -> R : g*I"
MASS = "S -> I : b*S*I; I -> R : g*I"
TOWN, RATES = {"S": 990, "I": 10}, {"b": 0.3, "g": 0.1}
OPEN, BY_MASS = {"L": 10, "mu": 0.01, "b": 3e-4, "g": 0.09}, {"L": 1, "b": -1}
BITES = "Sh -> Ih : a*b*Sh*Iv/Nh; Ih -> Sh : r*Ih; Sv -> Iv : a*c*Sv*Ih/Nh"
MALARIA = {"a": 0.3, "b": 0.5, "c": 0.5, "r": 0.01, "g": 0.1}
GROUPS = (
    "S1 -> I1 : S1*(b11*I1/N1 + b12*I2/N2); S2 -> I2 : S2*(b21*I1/N1 + b22*I2/N2); "
    "I1 -> S1 : g*I1; I2 -> S2 : g*I2"
)
MIXING = {"b11": 0.3, "b12": 0.1, "b21": 0.2, "b22": 0.2, "g": 0.1}
SIZES = {"N1": "S1 + I1", "N2": "S2 + I2"}

# fmt: off
ZOO = {
    "SIR": Animal(SIR, "I", RATES, TOWN, 3, where=total("S I R"), closed="S I R"),
    "SIR, some recovered": Animal(
        MASS, "I", {"b": 1e-3, "g": 0.25}, {"S": 900, "I": 10, "R": 90}, 4, people={"b": -1},
        closed="S I R"),
    "SIR with deaths": Animal(
        MASS + "; I -> : d*I", "I", {"b": 3e-4, "g": 0.08, "d": 0.02}, TOWN, 3, people={"b": -1}),
    "SIS": Animal(
        "S -> I : b*S*I/N; I -> S : g*I", "I", RATES, TOWN, 3, {"I": 2000 / 3}, total("S I"),
        closed="S I"),
    "SIRS": Animal(
        SIR + "; R -> S : w*R", "I", RATES | {"w": 0.01}, TOWN, 3, {"S": 1000 / 3, "I": 2000 / 33},
        total("S I R"), closed="S I R"),
    "SIRS with deaths": Animal(
        SIR + "; R -> S : w*R; I -> : d*I", "I", RATES | {"w": 0.01, "d": 0.05}, TOWN, 2, None,
        total("S I R")),
    "SEIR": Animal(
        "S -> E : b*S*I/N; E -> I : s*E; I -> R : g*I", "E I", RATES | {"s": 0.2},
        {"S": 970, "E": 20, "I": 10}, 3, None, total("S E I R"), closed="S E I R"),
    "SEIAR": Animal(
        "S -> E : b*S*(I + k*A); E -> I : p*s*E; E -> A : (1 - p)*s*E; I -> R : g*I; A -> R : h*A",
        "E I A", {"b": 3e-4, "k": 0.5, "p": 0.4, "s": 0.2, "g": 0.1, "h": 0.2},
        {"S": 900, "E": 50, "I": 20, "A": 30}, 0.3 * (4 + 1.5), people={"b": -1}, timeless="k p",
        closed="S E I A R"),
    "reinfection": Animal(
        SIR + "; R -> I : k*b*R*I/N", "I", RATES | {"k": 0.5}, {"S": 900, "I": 10, "R": 90}, 3,
        {"I": 1000 / 3}, total("S I R"), timeless="k", closed="S I R"),
    "open SIR": Animal(
        "-> S : L; " + MASS + dying("S I R"), "I", OPEN, TOWN, 3, {"S": 1000 / 3, "I": 200 / 3},
        people=BY_MASS),
    "open SIR, standard": Animal(
        "-> S : L; I -> : d*I; " + SIR + dying("S I R"), "I",
        OPEN | {"b": 0.3, "g": 0.08, "d": 0.01}, TOWN, 3, {"I": 2000 / 29}, total("S I R"),
        {"L": 1}),
    "births replace deaths": Animal(
        "-> S : mu*N; " + SIR + dying("S I R"), "I", {"b": 0.3, "g": 0.09, "mu": 0.01}, TOWN, 3,
        {"I": 200 / 3}, total("S I R"), closed="S I R"),
    "open SEIR": Animal(
        "-> S : L; S -> E : b*S*I; E -> I : s*E; I -> R : g*I" + dying("S E I R"), "E I",
        OPEN | {"s": 0.04}, TOWN, 2.4, {"S": 1000 / 2.4, "E": 200 * 1.4 / 2.4}, people=BY_MASS),
    "saturation": Animal(
        "-> S : L; S -> I : b*S*I/(1 + a*I); I -> R : g*I" + dying("S I R"), "I",
        OPEN | {"a": 0.01}, TOWN, 3, {"I": 50}, people=BY_MASS | {"a": -1}, timeless="a"),
    "logistic hosts": Animal(
        "-> S : r*S*(1 - S/K); S -> I : b*S*I; I -> : g*I", "I",
        {"r": 0.1, "K": 1000, "b": 2e-4, "g": 0.1}, TOWN, 2, {"S": 500, "I": 250},
        people={"K": 1, "b": -1}, timeless="K"),
    "vaccine at birth": Animal(
        "-> S : (1 - p)*L; -> R : p*L; " + MASS + dying("S I R"), "I", OPEN | {"p": 0.5}, TOWN, 1.5,
        {"I": 50 / 3}, people=BY_MASS, timeless="p"),
    "leaky vaccine, waning": Animal(
        SIR + "; V -> I : (1 - e)*b*V*I/N; R -> S : w*R", "I", RATES | {"e": 0.8, "w": 0.01},
        {"S": 495, "V": 495, "I": 10}, 1.8, {"S": 1000 / 3}, total("S I R V"), timeless="e",
        closed="S I R V"),
    "vaccine that wanes": Animal(
        SIR + "; S -> V : v*S; V -> S : w*V", "I", RATES | {"v": 0.01, "w": 0.02}, TOWN, 2, None,
        total("S I R V"), closed="S I R V"),
    "perfect vaccine": Animal(
        SIR + "; S -> V : v*S", "I", RATES | {"v": 0}, {"S": 490, "V": 500, "I": 10}, 1.5, None,
        total("S I R V"), closed="S I R V"),
    "two vaccines": Animal(
        SIR + "; S -> V : v*S; S -> U : u*S; V -> I : k*b*V*I/N", "I",
        RATES | {"v": 0.03, "u": 0.01, "k": 0.8}, {"S": 1000, "I": 1e-9}, 1.8, None,
        total("S I R V U"), timeless="k"),
    "cholera": Animal(
        "S -> I : b*S*W; I -> R : g*I; -> W : p*g*I; W -> : d*W", "I W",
        {"b": 1e-7, "g": 0.25, "p": 1000, "d": 0.5}, {"S": 9990, "I": 10, "W": 1e5}, 2,
        people={"b": -1}, timeless="p"),
    "cholera, saturating": Animal(
        "-> S : L; S -> I : a*S*W/(K + W); I -> R : g*I; -> W : e*I; W -> : d*W" + dying("S I R"),
        "I W", {"L": 10, "mu": 0.01, "a": 1, "K": 1e9, "g": 0.09, "e": 1e5, "d": 0.5},
        TOWN | {"W": 1e6}, 2, {"I": 50 / 1.01}, people={"L": 1, "K": 1}, timeless="K"),
    "target cells": Animal(
        "T -> I : b*T*V; I -> : d*I; -> V : p*I; V -> : c*V", "I V",
        {"b": 1e-9, "d": 1, "p": 100, "c": 10}, {"T": 4e8, "V": 1e9}, 4, people={"b": -1}),
    "virions that are used up": Animal(
        "-> T : L; T -> : m*T; T -> I : b*T*V; I -> : d*I; -> V : n*d*I; V -> : c*V + b*T*V", "I V",
        {"L": 1e4, "m": 0.01, "b": 1e-6, "d": 0.5, "n": 12, "c": 3}, {"T": 1e6, "V": 100}, 3,
        {"T": 3e6 / 11}, people=BY_MASS, timeless="n"),
    "Ross and Macdonald": Animal(
        BITES + "; Iv -> Sv : g*Iv", "Ih Iv", MALARIA, {"Sh": 999, "Ih": 1, "Sv": 2000}, sqrt(45),
        {"Ih": 1000 * 44 / 46.5}, {"Nh": "Sh + Ih"}, timeless="b c", closed="Sh Ih"),
    "vectors that are born": Animal(
        BITES + "; -> Sv : A" + dying("Sv Iv", "g"), "Ih Iv", MALARIA | {"A": 200},
        {"Sh": 900, "Ih": 100, "Sv": 5}, sqrt(45), {"Ih": 1000 * 44 / 46.5}, {"Nh": "Sh + Ih"},
        {"A": 1}, "b c", "Sh Ih"),
    "two risk groups": Animal(
        GROUPS, "I1 I2", MIXING, {"S1": 90, "I1": 10, "S2": 5000}, 4, {"I1": 75, "I2": 3750}, SIZES,
        closed="S1 I1"),
    "an empty group": Animal(
        GROUPS, "I1 I2", MIXING, {"S1": 90, "I1": 10}, 3, {"I1": 200 / 3, "I2": 0}, SIZES),
    "an empty group, mass action": Animal(
        "S1 -> I1 : b*S1*(I1 + I2); S2 -> I2 : c*S2*(I1 + I2); I1 -> S1 : g*I1; I2 -> S2 : g*I2",
        "I1 I2", {"b": 0.3, "c": 2, "g": 0.1}, {"S1": 0.9, "I1": 0.1}, 3, {"I1": 2 / 3, "S2": 0},
        people={"b": -1, "c": -1}),
    "children and adults": Animal(
        "-> C : L; C -> S : a*C; C -> I : k*b*C*I; " + MASS + dying("C S I R"), "I",
        OPEN | {"a": 0.01, "k": 2}, TOWN, 4.5, {"I": (1 + sqrt(15)) / 0.06},
        people=BY_MASS, timeless="k"),
    "stages": Animal(
        "-> S : L; S -> I : S*(b*I + c*J); I -> J : g*I; J -> : d*J" + dying("S I J"), "I J",
        OPEN | {"c": 1e-4, "d": 0.04}, TOWN, 4.8, {"S": 1000 / 4.8}, people=BY_MASS | {"c": -1}),
    "two strains": Animal(
        "-> S : L; S -> I : b*S*I; S -> J : c*S*J; I -> : g*I; J -> : g*J" + dying("S I J"), "I J",
        OPEN | {"c": 2e-4}, TOWN | {"J": 5}, 3, {"I": 200 / 3, "J": 0}, people=BY_MASS | {"c": -1}),
}
# fmt: on
