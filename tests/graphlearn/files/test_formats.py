"""Tables, matrices and GraphML, as other programs read them."""

import csv
import io
import sys

import networkx
import numpy as np
import pytest

from graphlearn._files import save, write_edges
from graphlearn._results import Graph

NAMES = ['say "hi"', "a,b", "a;b", "a\tb", "a\nb", "a\rb", " <&$> ", "東京", "NA", "007", "-1", ""]


def star(names):
    """The first node linked to each of the others, in order of falling weight."""
    weights = np.zeros(len(names) * (len(names) - 1) // 2)
    weights[: len(names) - 1] = np.arange(len(names) - 1, 0, -1)
    return Graph(weights, names)


def rows(path, delimiter=","):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream, delimiter=delimiter))


def edge_table(result):
    write_edges(result, stream := io.StringIO())
    return stream.getvalue().splitlines()


def test_the_edge_table_has_confidence_and_self_loops(graph):
    assert edge_table(graph) == [
        "source,target,weight,frequency,lower,upper",
        "b,Zürich,2.0,1.0,1.5,2.5",
        "a,b,0.5,0.9,0.25,0.75",
        "a,007,0.30000000000000004,0.6,0.0,0.4",
        "b,b,0.125,,,",
    ]


def test_the_edge_table_of_a_sequence_is_long(sequence):
    assert edge_table(sequence) == [
        "window,source,target,weight",
        "2020,b,c,2.0",
        "2020,a,b,1.0",
        "'=late,b,c,2.0",
        "'=late,a,c,0.5",
    ]


def test_a_graph_without_edges_is_a_header():
    assert edge_table(Graph([0.0])) == ["source,target,weight"]


@pytest.mark.parametrize(("name", "delimiter"), [("g.csv", ","), ("g.TSV", "\t")])
def test_names_survive_in_tables(name, delimiter, tmp_path):
    path = tmp_path / name
    save(star(NAMES), path)
    assert [row[:2] for row in rows(path, delimiter)[1:]] == [[NAMES[0], n] for n in NAMES[1:]]
    save(star(NAMES), path, matrix="adjacency", overwrite=True)
    header, *body = rows(path, delimiter)
    assert header[1:] == [row[0] for row in body] == NAMES


def test_formulas_are_defused_and_numbers_are_not(tmp_path):
    formulas = ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1", " =1", "'=1", "-inf"]
    harmless = ["-1", "+2.5", "-1e-3", "a=b", "'quoted'"]
    save(star(["hub", *formulas, *harmless]), tmp_path / "g.csv")
    targets = [row[1] for row in rows(tmp_path / "g.csv")[1:]]
    assert targets == ["'" + name for name in formulas] + harmless


@pytest.mark.parametrize(
    ("matrix", "row_of_b"),
    [("adjacency", [0.5, 0.125, 2.0, 0.0]), ("laplacian", [-0.5, 2.625, -2.0, 0.0])],
)
def test_matrices_keep_self_loops(matrix, row_of_b, graph, tmp_path):
    save(graph, tmp_path / "g.csv", matrix=matrix)
    save(graph, tmp_path / "g.NPY", matrix=matrix)
    assert rows(tmp_path / "g.csv")[2] == ["b", *map(str, row_of_b)]
    assert np.load(tmp_path / "g.NPY")[1].tolist() == row_of_b


def test_the_matrices_of_a_sequence_are_stacked(sequence, tmp_path):
    save(sequence, tmp_path / "s.npy")
    assert np.load(tmp_path / "s.npy").tolist() == [
        [[0, 1, 0], [1, 0, 2], [0, 2, 0]],
        [[0, 0, 0.5], [0, 0, 2], [0.5, 2, 0]],
    ]
    save(sequence, tmp_path / "s.csv", matrix="laplacian")
    header, *body = rows(tmp_path / "s.csv")
    assert header == ["window", "", "a", "b", "c"]
    assert body[5] == ["'=late", "c", "-0.5", "-2.0", "2.5"]


def test_networkx_reads_the_graphml_written_without_it(graph, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "networkx", None)
        save(graph, tmp_path / "g.graphml")
    read = networkx.read_graphml(tmp_path / "g.graphml")
    assert not read.is_directed()
    assert read.number_of_edges() == 3
    assert dict(read.nodes(data="self_loop")) == {"a": 0, "b": 0.125, "Zürich": 0, "007": 0}
    assert read["a"]["007"] == {"weight": 0.1 + 0.2, "frequency": 0.6, "lower": 0, "upper": 0.4}


def test_names_survive_in_graphml(tmp_path):
    save(star([*NAMES, "=1"]), tmp_path / "g.graphml")
    assert list(networkx.read_graphml(tmp_path / "g.graphml")) == [*NAMES, "=1"]


def test_graphml_refuses_a_name_that_xml_cannot_hold(tmp_path):
    with pytest.raises(ValueError, match="control character"):
        save(star(["a", "bell\x07"]), tmp_path / "g.graphml")


def test_only_results_can_be_saved(tmp_path):
    with pytest.raises(ValueError, match="not ndarray"):
        save(np.eye(2), tmp_path / "g.csv")
