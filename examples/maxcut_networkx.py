"""The heaviest cut of a networkx graph: Zachary's karate club, with its edge weights."""

import networkx as nx

import distbb

graph = nx.karate_club_graph()
result = distbb.max_cut(graph)
one_side, other_side = result.partition
print(f"{result.status}: the cut weighs {result.objective:g} of {graph.size('weight'):g}")
print(sorted(one_side), sorted(other_side), sep="\n")
