import nbformat
import pytest

from fracfields.reproduce import catalog


@pytest.fixture
def write_notebook(tmp_path, monkeypatch):
    """A function that adds a notebook to an empty catalog, with an empty working directory."""
    root = tmp_path / "catalog"
    monkeypatch.setattr(catalog, "root", lambda: root)
    monkeypatch.delenv("FRACFIELDS_SCHEDULER", raising=False)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def write(name, parameters="", *sources, seconds=0):
        cells = [
            nbformat.v4.new_markdown_cell(f"# About {name}"),
            nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *(nbformat.v4.new_code_cell(s) if isinstance(s, str) else s for s in sources),
        ]
        path = root / "notebooks" / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        metadata = {"fracfields": {"seconds": seconds}}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)
        return path

    return write


@pytest.fixture
def snapshot():
    """A function that reads every file under a folder."""
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
