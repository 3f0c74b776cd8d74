import cosim
from cosim.scenario import from_dict


def test_a_notebook_shows_the_tables_as_text():
    data = cosim.load("ring4_sharing").to_dict() | {"name": "<script>"}
    data["load"] += [data["load"][0] | {"name": f"<i>{k}"} for k in range(100)]
    html = from_dict(data)._repr_html_()
    assert "load (104, of which the first 30)" in html and "&lt;i&gt;25<" in html
    assert "<script" not in html and "<i>" not in html and "&lt;i&gt;26<" not in html
