"""The tables of a hardening study: its projects, their works, and what each budget saves."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.text import counted
from resim.core.units import M_PER_KM
from resim.network.model import Network
from resim.results.comparison import paired_difference
from resim.results.estimates import metric_mean
from resim.results.tally import Tally
from resim.studies.hardening.actions import POLE_ACTIONS, HardeningOptions
from resim.studies.hardening.plans import PLAN

_WORDING = {
    "replace": ("Replace {}", "pole"),
    "upgrade": ("Upgrade {}", "pole"),
    "frp": ("Replace {} with FRP", "pole"),
    "recloser": ("Fit {}", "recloser"),
    "fuse": ("Fit {}", "fuse"),
    "trim": ("Trim {}", ""),
    "underground": ("Bury {}", ""),
}


class Funding(NamedTuple):
    """One strategy at one budget."""

    strategy: str
    budget_cents: int


def works_table(works: pd.DataFrame, options: HardeningOptions, after: Network) -> pd.DataFrame:
    """Return ``works.csv``: every pole and span of the plan, with its project's rank."""
    before, assets = options.network, works["asset"].to_numpy(np.int64)

    def of_poles(network: Network, column: str) -> Any:
        return network.nodes[column].reindex(assets).to_numpy()

    return pd.DataFrame(
        {
            "rank": works["project"].to_numpy(np.int64) + 1,
            "id": before.asset_ids.to_numpy(object)[assets],
            "action": works["action"].to_numpy(object),
            "cost_usd": works["cents"].to_numpy() / 100,
            "age_years": of_poles(before, "age_years"),
            "pole_class": of_poles(before, "pole_class"),
            "new_pole_class": of_poles(after, "pole_class"),
            "line_length_m": options.length_m(works),
            **{axis: before.asset_positions(axis)[assets] for axis in _axes(before)},
        }
    )


def first_works(works: pd.DataFrame, network: Network) -> Ints:
    """Return the row of each project's work that is the fewest spans from a source."""
    tree, nodes = network.tree, network.asset_nodes[works["asset"]]
    depth = tree.upstream_total(np.ones(len(network.nodes)))
    order = np.lexsort((tree.rank[nodes], depth[nodes], works["project"]))
    return order[np.unique(works["project"].to_numpy()[order], return_index=True)[1]]


def plan_table(
    works: pd.DataFrame, listed: pd.DataFrame, estimates: pd.DataFrame, network: Network
) -> pd.DataFrame:
    """Return ``plan.csv``, with a row for each project.

    Args:
        listed: The same works, as :func:`works_table` gives them.
    """
    plan = listed.iloc[first_works(works, network)].reset_index(drop=True)
    projects = listed.set_axis(listed["rank"] - 1).groupby(level=0)
    cents = works.groupby("project")["cents"].sum()
    nodes = [network.asset_nodes[each["asset"]] for _, each in works.groupby("project")]
    served = network.tree.downstream_total(network.nodes["customers"].to_numpy())
    plan = plan.assign(
        cost_usd=cents / 100,
        cumulative_cost_usd=cents.cumsum() / 100,
        estimated_saved_h=estimates["customer_hours"],
        probability_before=estimates["probability_before"],
        probability_after=estimates["probability_after"],
        customers_served=np.array([served[_topmost(network, n)].sum() for n in nodes], np.int64),
        age_years=projects["age_years"].mean().round(1),
        line_length_m=projects["line_length_m"].sum(min_count=1).round(1),
        works=projects.size(),
        estimated_saved_usd=estimates["dollars"],
        estimated_saved_critical_h=estimates["critical_customers"],
    )
    for column in ("pole_class", "new_pole_class"):
        plan[column] = plan[column].where(projects[column].nunique() == 1)
    zones = [len(np.unique(network.zones.of_node[each])) for each in nodes]
    plan["description"] = list(map(_description, plan.to_dict("records"), zones))
    return plan[
        [
            *("rank", "id", "action", "cost_usd", "cumulative_cost_usd", "estimated_saved_h"),
            *("probability_before", "probability_after", "customers_served", "age_years"),
            *("pole_class", "new_pole_class", "line_length_m", *_axes(network), "description"),
            *("works", "estimated_saved_usd", "estimated_saved_critical_h"),
        ]
    ]


def storm_usd(tally: Tally) -> Floats:
    """Return what each replicate costs the customers and the utility together."""
    return tally.metric("interruption_usd") + tally.metric("cost_usd")


def benefit_rows(
    funded: Mapping[Funding, pd.DataFrame], tallies: Mapping[Funding, Tally]
) -> Iterator[dict[str, object]]:
    """Yield the rows of ``benefit.csv``."""
    none = tallies[Funding(PLAN, 0)]
    for (strategy, cents), works in funded.items():
        own, plan = tallies[Funding(strategy, cents)], tallies[Funding(PLAN, cents)]

        def less(metric: str, first: Tally, second: Tally, name: str) -> dict[str, float]:
            return paired_difference(first.metric(metric), second.metric(metric)).columns(name)

        before_h = none.metric("customer_hours")
        saved = less("customer_hours", none, own, "saved_h")
        is_burial = works["action"] == "underground"  # A stretch is one action.
        yield {
            "strategy": strategy,
            "budget_usd": cents / 100,
            "spent_usd": works["cents"].sum() / 100,
            "actions": int((~is_burial).sum()) + works["lot"][is_burial].nunique(),
            **metric_mean("customer_hours", own.metric("customer_hours")).columns("customer_hours"),
            **saved,
            "saved_share": saved["saved_h"] / before_h.mean() if before_h.any() else 0.0,
            **less("customer_hours", own, plan, "behind_plan_h"),
            **paired_difference(storm_usd(none), storm_usd(own)).columns("saved_usd"),
            **paired_difference(storm_usd(own), storm_usd(plan)).columns("behind_plan_usd"),
            **less("interruption_usd", none, own, "interruption_saved_usd"),
            **less("cost_usd", none, own, "restoration_saved_usd"),
            **less("critical_customer_hours", none, own, "saved_critical_h"),
            **less("critical_customer_hours", own, plan, "behind_plan_critical_h"),
        }


def _axes(network: Network) -> tuple[str, str]:
    return ("lon", "lat") if network.on_map else ("x_m", "y_m")


def _topmost(network: Network, nodes: Ints) -> Ints:
    """Return those of some nodes that are below none of the others."""
    tree = network.tree
    nodes = nodes[np.argsort(tree.rank[nodes])]
    reach = np.maximum.accumulate(tree.rank[nodes] + tree.size[nodes])
    return nodes[tree.rank[nodes] >= np.append(0, reach[:-1])]


def _description(project: Mapping[Any, Any], zones: int) -> str:
    phrase, noun = _WORDING[project["action"]]
    length_m = project["line_length_m"]
    if noun:
        amount = counted(project["works"], noun)
    else:
        amount = f"{length_m / M_PER_KM:,.1f} km" if length_m >= M_PER_KM else f"{length_m:.0f} m"
    in_zones = f" in {zones:,} zones" if zones > 1 else ""
    where = "from" if project["works"] > 1 else "at" if project["action"] in POLE_ACTIONS else "on"
    return f"{phrase.format(amount)}{in_zones}{',' * (zones > 1)} {where} {project['id']}"
