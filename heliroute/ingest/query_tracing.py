"""Rewrites the syntax tree of a query so that each row of its result carries the number of its source row."""

import json
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import duckdb

from heliroute.reading.table import ROW

NUMBERED = " numbered"
"""The view that is ``raw`` with the column ``ROW``."""

Node = dict[str, Any]
Scope = dict[str, tuple[Node, Any]]
"""Each ``WITH`` table by its name, and the scope in which it was defined."""


def syntax_tree(database: duckdb.DuckDBPyConnection, query: str) -> Node:
    return json.loads(database.execute("SELECT json_serialize_sql(?)", [query]).fetchall()[0][0])


def nodes(tree: Any, without: tuple[str, ...] = ()) -> Iterator[Node]:
    """Every node of a tree, but for the branches under the keys in ``without``."""
    if isinstance(tree, dict):
        yield tree
        tree = [branch for key, branch in tree.items() if key not in without]
    for branch in tree if isinstance(tree, list) else ():
        yield from nodes(branch, without)


def traced(database: duckdb.DuckDBPyConnection, query: str) -> str | None:
    """The query with a last column ``ROW``. Of merged rows, it has the first. None if no row leads there."""
    tree = syntax_tree(database, query)
    statement = tree["statements"][0]
    statement["node"] = _Tracer(database).query(statement["node"], {})
    if not statement["node"]:
        return None
    return database.execute("SELECT json_deserialize_sql(?)", [json.dumps(tree)]).fetchall()[0][0]


@dataclass(frozen=True)
class _Tracer:
    database: duckdb.DuckDBPyConnection

    def _parsed(self, query: str) -> Node:
        return syntax_tree(self.database, query)["statements"][0]["node"]

    def query(self, node: Node, scope: Scope) -> Node | None:
        node = deepcopy(node)
        for entry in node["cte_map"]["map"]:
            scope = scope | {entry["key"].lower(): (entry["value"], scope)}
        if node.get("setop_type") in ("UNION", "UNION_BY_NAME"):
            node["children"] = [self.query(child, scope) for child in node["children"]]
            if not all(node["children"]):
                return None
            return node if node["setop_all"] else self._distinct(node | {"setop_all": True})
        if node["type"] != "SELECT_NODE" or (alias := self._source(node["from_table"], scope)) is None:
            return None
        _hide_from_stars(node, alias)
        grouped = node["group_expressions"] or node["aggregate_handling"] == "FORCE_AGGREGATES"
        number = f'min("{ROW}")' if grouped else f'"{ROW}"'
        node["select_list"] += self._parsed(f'SELECT {number} AS "{ROW}"')["select_list"]
        kept = [modifier for modifier in node["modifiers"] if modifier.get("distinct_on_targets") != []]
        return node if kept == node["modifiers"] else self._distinct(node | {"modifiers": kept})

    def _distinct(self, node: Node) -> Node:
        """Merge the rows that differ only in their number."""
        outer = self._parsed(
            f'SELECT * EXCLUDE ("{ROW}"), min("{ROW}") AS "{ROW}" FROM (FROM t) GROUP BY ALL'
        )
        outer["from_table"]["subquery"]["node"] = node | {"modifiers": []}
        limited = any("LIMIT" in modifier["type"] for modifier in node["modifiers"])
        return outer | {"modifiers": node["modifiers"] if limited else []}

    def _source(self, table: Node, scope: Scope) -> str | None:
        """Give one table of a ``FROM`` its numbers, in place, and return that table's alias."""
        name = table.get("table_name", "").lower()
        if table["type"] == "JOIN":
            sides = [table["left"], table["right"]]
            if table["join_type"] not in ("SEMI", "ANTI", "LEFT"):
                sides.sort(key=lambda side: side.get("table_name", "").lower() != "raw")
            return next((alias for side in sides if (alias := self._source(side, scope)) is not None), None)
        if table["type"] == "PIVOT":
            if (alias := self._source(table["source"], scope)) is not None:
                _hide_from_stars(table["pivots"], alias)
            return None if alias is None else table["alias"]
        if table["type"] == "SUBQUERY":
            if inner := self.query(table["subquery"]["node"], scope):
                table["subquery"]["node"] = inner
            return table["alias"] if inner else None
        own = {"alias": table["alias"] or name, "sample": table["sample"]}
        if name in scope:
            # A copy takes its place, since other parts of the query may need it without the numbers.
            definition, outer_scope = scope[name]
            if not (inner := self.query(definition["query_node"], outer_scope)):
                return None
            replacement = self._parsed("FROM (FROM t)")["from_table"]
            replacement["subquery"]["node"] = inner
            own["column_name_alias"] = table["column_name_alias"] or definition["aliases"]
        elif name == "raw":
            replacement = self._parsed(f'FROM "{NUMBERED}"')["from_table"]
            own["column_name_alias"] = table["column_name_alias"]
        else:
            return None
        table.clear()
        table |= replacement | own
        return table["alias"]


def _hide_from_stars(tree: Any, alias: str) -> None:
    for node in nodes(tree, without=("from_table", "cte_map", "subquery", "orders")):
        if (
            node.get("class") == "STAR"
            and not node["expr"]
            and node["relation_name"].lower() in ("", alias.lower())
        ):
            node["exclude_list"].append(ROW)
