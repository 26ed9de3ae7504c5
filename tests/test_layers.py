"""What import-linter's layers do not see: circles of files inside one layer."""

import grimp
from scipy.sparse import lil_array
from scipy.sparse.csgraph import connected_components


def test_no_more_than_three_files_import_one_another():
    graph = grimp.build_graph("symbolic", "numeric_bridge", "derivations", cache_dir=None)
    modules = sorted(graph.modules)
    imports = lil_array((len(modules), len(modules)))
    for i, module in enumerate(modules):
        for imported in graph.find_modules_directly_imported_by(module):
            imports[i, modules.index(imported)] = 1
    count, circle_of = connected_components(imports.tocsr(), connection="strong")
    circles = [[m for m, c in zip(modules, circle_of, strict=True) if c == k] for k in range(count)]
    assert [circle for circle in circles if len(circle) > 3] == []
