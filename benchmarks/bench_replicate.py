"""A whole replicate of the reference scenario, against the plain method."""

import heapq
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import linalg, special
from scipy.spatial import distance_matrix

import resim
from benchmarks.measure import Figure, best_time_s
from resim.network.tables import TRIPPING_DEVICES
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import open_pool

REFERENCE = Path(__file__).parent.parent / "scenarios" / "category3.toml"
PLAIN_REPLICATES = 12


class PlainMethod:
    """A dense multivariate normal, and a NetworkX retrace after each repair.

    Its set-up, the Cholesky factor included, is done once and is not timed.
    """

    def __init__(self, model: Simulation) -> None:
        damage, nodes = model.replicator.damage, model.network.nodes
        poles = nodes.iloc[damage.fragility.assets]
        xy_m = poles[["x_m", "y_m"]].to_numpy()
        kernel = np.exp(-distance_matrix(xy_m, xy_m) / model.scenario.correlation.length_m)
        self.factor = linalg.cholesky(kernel, lower=True, overwrite_a=True)
        self.threshold = special.ndtri(damage.first.probability)
        self.poles = poles["id"].to_numpy()
        self.sources = nodes["id"][nodes["kind"] == "source"].tolist()
        self.graph = model.network.graph.copy()
        self.customers = dict(self.graph.nodes(data="customers"))
        served = model.network.tree.downstream_total(nodes["customers"].to_numpy())
        self.served = dict(zip(nodes["id"], served, strict=True))
        self.crews = model.scenario.crews.count

    def customer_hours(self, rng: np.random.Generator) -> float:
        field = self.factor @ rng.standard_normal(len(self.poles))
        failed = sorted(self.poles[field < self.threshold], key=self.served.get, reverse=True)
        free_h, repaired_h = [0.0] * self.crews, {}
        for pole in failed:
            repaired_h[pole] = heapq.heappop(free_h) + max(rng.normal(5, 2.5), 0.5)
            heapq.heappush(free_h, repaired_h[pole])
        total = now_h = 0.0
        for pole in sorted(failed, key=repaired_h.get):
            total += self.customers_out(failed) * (repaired_h[pole] - now_h)
            now_h = repaired_h[pole]
            failed.remove(pole)
        return total

    def customers_out(self, failed: list[str]) -> float:
        opened = []
        for node in failed:
            while (span := next(iter(self.graph.in_edges(node, data=True))))[2][
                "device"
            ] not in TRIPPING_DEVICES:
                node = span[0]
            opened.append(span)
        self.graph.remove_edges_from(opened)
        lit = set().union(*(nx.descendants(self.graph, source) for source in self.sources))
        self.graph.add_edges_from(opened)
        return sum(count for node, count in self.customers.items() if node not in lit)


def measure() -> Iterator[Figure]:
    model = Simulation(resim.load_scenario(REFERENCE))
    count = model.scenario.replicates
    with open_pool() as pool:
        (tally,) = run_replicates([model], pool)
        replicate_s = best_time_s(lambda: run_replicates([model], pool), 5) / count

    plain, rng = PlainMethod(model), np.random.default_rng(1)
    hours: list[float] = []
    plain_s = best_time_s(
        lambda: hours.extend(plain.customer_hours(rng) for _ in range(PLAIN_REPLICATES)), 2
    )
    ours = tally.metric("customer_hours")
    if abs(np.mean(hours) - ours.mean()) > 4 * ours.std() / np.sqrt(len(hours)):
        raise AssertionError("The plain method gives other customer-hours, so it is no yardstick.")
    plain_s /= PLAIN_REPLICATES
    yield Figure(
        "The plain method, over a reference replicate",
        plain_s / replicate_s,
        at_least=300,
        detail=f"{plain_s * 1e3:.0f} ms",
    )
