import pytest

from retenda_server.web.inlining import whole_page
from tests.web.visitor import Visitor

PAGE = '<meta charset="utf-8"><script type="module" src="static/main.js"></script>'


def page_of(folder, **modules):
    for name, source in modules.items():
        (folder / f"{name}.js").write_text(source, encoding="utf-8")
    (folder / "page.html").write_text(PAGE)
    return whole_page(folder / "page.html")


@pytest.mark.asyncio(loop_scope="session")
async def test_joined_modules_run_once_in_order_and_keep_their_names_apart(browser, tmp_path):
    page = page_of(
        tmp_path,
        seen="export const seen = [];\n",
        one='import { seen } from "./seen.js";\nconst own = "λ";\n'
        "seen.push(own);\nexport function twice(n) { return 2 * n; }\n",
        main='import * as one from "./one.js";\nimport {\n  seen,\n} from "./seen.js";\n'
        "const own = one.twice(4);\nwindow.found = [...seen, own, Object.keys(one)];\n",
    )
    async with Visitor.arrive(browser) as visitor:
        await visitor.page.set_content(page.html)
        assert await visitor.page.evaluate("found") == ["λ", 8, ["twice"]]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("export default 1;", "because of: export default"),
        ("export let changing = 1;", "because of: export let"),
        ('import { a as b } from "./other.js";', "because of: import { a as b }"),
        ('const later = import("./other.js");', "because of: import\\("),
        ('import { a } from "./other.js";', "import each other"),
        ('const text = "</SCRIPT>";', "has </SCRIPT in it"),
    ],
)
def test_what_cannot_be_joined_is_refused(tmp_path, source, reason):
    with pytest.raises(ValueError, match=reason):
        page_of(tmp_path, main=source, other='import { b } from "./main.js";')
