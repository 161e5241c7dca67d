"""The maps of a run's network, and its list of the assets that matter most."""

from dataclasses import replace

import pandas as pd

from resim.core.text import amount, percent
from resim.core.units import MS_PER_MPH
from resim.output.report.maps import Fact, Map, Marks
from resim.output.report.replay import replays
from resim.output.subject import hazard_kind
from resim.results.model import Results

_MOST_ASSETS_LISTED = 15


def outage_map(results: Results, runs_on_page: int = 1) -> Map:
    """Return the map on which replicates are played."""
    nodes, spans = results.nodes, results.spans
    still = Map(
        "Faults, outages and crews",
        nodes,
        spans,
        _plain_facts(results),
        _site_marks(results),
        note="A replicate is one way in which things may go, and not a forecast for each street.",
    )
    return replace(still, replays=replays(results, still.drawn, runs_on_page))


def risk_map(results: Results) -> Map:
    """Return the map of what all the replicates say of each asset."""
    nodes, spans = results.nodes, results.spans
    chance = [table["failure_probability"] for table in (nodes, spans)]
    # A storm that differs between replicates leaves only the mean of each asset's peak gust.
    storms_differ = hazard_kind(results.scenario) in ("forecast", "seasons")
    gust = "Mean peak gust (mph)" if storms_differ else "Peak gust (mph)"
    facts = [
        *_promise_facts(results),
        Fact("Mean hours without power", nodes["mean_outage_h"], unit="hours", colours=True),
        *(
            Fact(label, nodes[column], unit="hours", colours=True)
            for label, column in (
                ("Hours until power is back, likely", "restored_p50_h"),
                ("Hours until power is back, 9 times in 10", "restored_p90_h"),
            )
            if column in nodes
        ),
    ]
    # Where the damage is known, nothing else has a chance of failing.
    if "damage" not in results.scenario or any(each.any() for each in chance):
        at_risk = [_customers_at_risk(table).round(4) for table in (nodes, spans)]
        facts += [
            Fact("Chance of failure", *chance, unit="percent", colours=True),
            Fact("Customers at risk", *at_risk, colours=True),
        ]
    gusts = [table["peak_gust_ms"] / MS_PER_MPH for table in (nodes, spans)]
    facts.append(Fact(gust, *gusts, colours=True))
    if "flood_depth_m" in nodes:
        depths = nodes["flood_depth_m"], spans.get("flood_depth_m")
        facts.append(Fact("Flood depth (m)", *depths, colours=True))
    return Map(
        "Each asset, over all the replicates",
        nodes,
        spans,
        [*facts, *_plain_facts(results)],
        _site_marks(results),
        note="The colours are fitted to this map's own range, so read the legend. From afar, a "
        "line shows the worse of its span and the pole at its end.",
    )


def _promise_facts(results: Results) -> list[Fact]:
    """Return each node's promise by the clock, for whoever looks up a caller on the map."""
    if (clock := results.clock) is None or "restored_p90_h" not in results.nodes:
        return []
    hours = results.nodes["restored_p90_h"]
    said = {each: clock.say(each) if each else "probably has power" for each in hours.unique()}
    return [Fact("Promise", hours.map(said))]


def assets_that_matter(results: Results) -> pd.DataFrame:
    """Return, as text, the assets whose failure is expected to cut off the most customers."""
    columns = ["id", "kind", "failure_probability", "customers_cut"]
    assets = pd.concat([results.nodes[columns], results.spans.assign(kind="span")[columns]])
    assets["risk"] = _customers_at_risk(assets)
    top = assets[assets["risk"] > 0].nlargest(_MOST_ASSETS_LISTED, "risk")
    return pd.DataFrame(
        {
            "asset": top["id"],
            "kind": top["kind"],
            "chance of failure": top["failure_probability"].map(percent),
            "customers cut off if it fails": top["customers_cut"].map("{:,}".format),
            "customers at risk": top["risk"].map(amount),
        }
    )


def _customers_at_risk(assets: pd.DataFrame) -> pd.Series:
    return assets["failure_probability"] * assets["customers_cut"]


def _plain_facts(results: Results) -> list[Fact]:
    """Return what is so of each asset in any storm."""
    nodes, spans = results.nodes, results.spans
    return [
        Fact("Customers here", nodes["customers"].where(nodes["customers"] > 0)),
        Fact("Customers cut off if it fails", nodes["customers_cut"], spans["customers_cut"]),
        Fact("Device", spans=spans["device"]),
        Fact("Underground", spans=spans["underground"].map({True: "yes", False: ""})),
    ]


def _site_marks(results: Results) -> list[Marks]:
    if (sites := results.sites) is None:
        return []
    names = sites["name"].tolist() if "name" in sites else None
    return [Marks("critical or backed-up site", sites["id"].tolist(), names)]
