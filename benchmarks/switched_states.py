"""Solve every state in which a tie is closed, with a power flow that resim has no part in.

Run ``python -m benchmarks.switched_states``, with RESIM_DATA set, for the figures in
docs/validation.md. Each network meets the same storms with and without ``switching.line_limits``.
"""

import os
import tempfile
import warnings
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import resim

STORMS = 100
MOST_LOADING, LEAST_VOLTAGE_PU = 1.05, 0.90
_SOLVER_ERROR = 1e-6


class State(NamedTuple):
    """The lines that are open, and the buses that resim says have both load and power."""

    open_lines: frozenset
    served: frozenset


class Flow(NamedTuple):
    """Each element's current over its rating, and the lowest voltage at each bus with load."""

    loading: np.ndarray
    voltage_pu: dict


class Oberrhein:
    """pandapower's mv_oberrhein at its normal load, with its generators off.

    Nine tenths of it are cable. All is taken as overhead, so that a fault can be anywhere.
    """

    gust_mph = 130

    def __init__(self, folder):
        import pandapower
        from pandapower import networks

        self._pandapower = pandapower
        self._net = net = pandapower.from_json(f"{networks.__path__[0]}/mv_oberrhein.json")
        net.sgen["in_service"] = False
        pandapower.to_json(net, str(path := Path(folder) / "oberrhein.json"))
        self.network = resim.load_network(path, overhead="*")
        named = net.bus["name"].is_unique
        self._bus_ids = net.bus["name"] if named else net.bus.index.astype(str)

    def solve(self, states):
        """Return the power flow for each of some sets of open lines.

        Most of pandapower's time goes on setting up, so they are solved as islands of one network.
        """
        net, count = self._copies(states), len(states)
        try:
            self._pandapower.runpp(net, numba=False, calculate_voltage_angles=False, init="flat")
        except self._pandapower.LoadflowNotConverged:
            if count > 1:
                return self.solve(states[: count // 2]) + self.solve(states[count // 2 :])
            # A state with no solution counts as a collapse of the voltage.
            unloaded = np.zeros(len(net.line) + len(net.trafo))
            return [Flow(unloaded, dict.fromkeys(self._bus_ids, 0.0))]

        def by_state(column):
            return column.fillna(0.0).to_numpy().reshape(count, -1)

        percent = np.hstack([by_state(r["loading_percent"]) for r in (net.res_line, net.res_trafo)])
        return [
            Flow(loading / 100, dict(zip(self._bus_ids, voltage_pu, strict=True)))
            for loading, voltage_pu in zip(percent, by_state(net.res_bus["vm_pu"]), strict=True)
        ]

    def _copies(self, states):
        """Return a network with a copy of this one for each state, and no switches."""
        one, net = self._net, self._pandapower.create_empty_network(f_hz=self._net.f_hz)
        for table in ("bus", "line", "trafo", "load", "ext_grid"):
            rows = pd.concat([one[table]] * len(states), ignore_index=True)
            first_bus = np.arange(len(states)).repeat(len(one[table])) * len(one.bus)
            for column in rows.columns[rows.columns.str.endswith("bus")]:
                rows[column] = first_bus + one.bus.index.get_indexer(rows[column])
            net[table] = rows
        for table, names in (("line", one.line["name"]), ("trafo", "trafo." + one.trafo["name"])):
            net[table]["in_service"] = ~np.concatenate([names.isin(lines) for lines in states])
        return net


class Ieee123:
    """The IEEE 123-node feeder with its two ties, phase by phase, and its regulators at neutral."""

    gust_mph = 140

    def __init__(self, data):
        import opendssdirect

        path = Path(data).absolute() / "feeders/ieee123/123Bus/IEEE123Switches.dss"
        self.network = resim.load_network(path)
        self._dss = dss = opendssdirect.NewContext()
        dss.Basic.AllowChangeDir(False)
        dss.Text.Commands([f'redirect "{path}"', "set controlmode=off maxiterations=100"])
        dss.Text.Commands(["close line.sw7 2", "close line.sw8 2"])
        self._buses = {}
        for name in map(str.lower, dss.PDElements.AllNames()):
            dss.Circuit.SetActiveElement(name)
            if not name.startswith("capacitor."):
                buses = frozenset(bus.split(".")[0] for bus in dss.CktElement.BusNames())
                self._buses[name.removeprefix("line.")] = buses

    def solve(self, states):
        """Return the power flow for each of some sets of open lines."""
        return [self._flow(open_lines) for open_lines in states]

    def _flow(self, open_lines):
        # A bank of regulators opens as one.
        dss, cut = self._dss, {self._buses[line] for line in open_lines}
        for name, buses in self._buses.items():
            element = name if "." in name else f"line.{name}"
            dss.Text.Command(f"{'open' if buses in cut else 'close'} {element} 1")
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        voltage_pu = {}
        for _ in dss.Loads:
            bus, *nodes = dss.CktElement.BusNames()[0].split(".")
            volts = dss.CktElement.VoltagesMagAng()[::2][: len(nodes) or 3]
            voltage_pu[bus] = min(min(volts) / (4160 / 3**0.5), voltage_pu.get(bus, np.inf))
        return Flow(np.array(dss.PDElements.AllPctNorm(False)) / 100, voltage_pu)


def switched_states(model, line_limits, storms=STORMS):
    """Return how often each state with a closed tie comes about, and the mean customer-hours."""
    network = model.network
    scenario = {
        "hazard": {"gust_mph": model.gust_mph},
        "crews": {"count": 2},
        "switching": {"line_limits": line_limits},
    }
    simulation = resim.Simulation(resim.load_scenario(scenario), network=network)
    replicator, first_span = simulation.replicator, len(network.nodes)
    ties = set(first_span + np.flatnonzero(network.spans["device"] == "tie"))
    lines = network.spans["line"].to_numpy()
    loaded = network.nodes[network.nodes["load_kw"] > 0]["id"]
    section_of = dict(zip(loaded, replicator.system.sections.of_node[loaded.index], strict=True))
    states, customer_hours = Counter(), 0.0
    for number, damage in enumerate(replicator.damage.draw(range(storms))):
        outcome = replicator.restore(damage, number, log=True)
        customer_hours += np.diff(outcome.times_h) @ outcome.customers_out[:-1] / storms
        opened, dark, last = set(ties), set(), None
        for _, events in groupby(outcome.events, lambda event: event.time_h):
            for event in events:
                if event.event in ("trip", "open", "close"):
                    opened ^= {event.asset}
                elif event.event in ("section_off", "section_on"):
                    dark ^= {event.section}
            if ties - opened:
                served = frozenset(bus for bus, at in section_of.items() if at not in dark)
                state = State(frozenset(lines[asset - first_span] for asset in opened), served)
                states[state] += state != last
                last = state
    return states, customer_hours


def worst_of(model, states):
    """Return, for each state, the highest loading that it adds and its lowest served voltage.

    An element that is over its rating in the normal state counts only if it carries more than then.
    """
    spans = model.network.spans
    ties = frozenset(spans["line"][spans["device"] == "tie"])
    normal, *flows = model.solve([ties, *(state.open_lines for state in states)])
    rows = []
    for state, flow in zip(states, flows, strict=True):
        added = flow.loading[flow.loading > normal.loading + _SOLVER_ERROR]
        rows.append((added.max(initial=0), min(flow.voltage_pu[bus] for bus in state.served)))
    return np.array(rows).T


def main():
    """Print the figures for both networks."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for model in (Ieee123(os.environ["RESIM_DATA"]), Oberrhein(folder)):
            for line_limits in (False, True):
                states, customer_hours = switched_states(model, line_limits)
                loading, voltage_pu = worst_of(model, states)
                over, low = loading > MOST_LOADING, voltage_pu < LEAST_VOLTAGE_PU
                print(
                    f"{type(model).__name__}, line_limits = {line_limits}: {len(states)} distinct "
                    f"states, {over.sum()} overloaded, {low.sum()} low, {(over | low).sum()} "
                    f"either, {(voltage_pu == 0).sum()} with no solution or a dead phase; at worst "
                    f"{loading.max():.0%} and {voltage_pu[voltage_pu > 0].min():.3f} pu; "
                    f"{customer_hours:,.0f} customer-hours a storm"
                )


if __name__ == "__main__":
    main()
