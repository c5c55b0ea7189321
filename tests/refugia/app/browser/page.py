"""A tab of the app, as a person uses it."""

from contextlib import contextmanager, suppress

import psutil

SMALL = """
title = "A small pond"
t_end = 5
sample_every = 0.5
[landscape]
area = 20
[prey]
initial = 3
birth = 1
capacity = 4
[predator]
initial = 0.5
death = 1
[predation]
attack = 1
"""
DESKTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
STORE = "import('/refugia/store.js')"
# Answers come in order. An answer, or the drawing of it, may lead to one more request.
SETTLE = f"""async background => {{
    const {{ ask, state }} = await {STORE};
    const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    do {{
        await ask("poll");
        await painted();
        await ask("poll");
    }} while (background && Object.keys(state.working).length
        && await new Promise(done => setTimeout(done, 50, true)));
}}"""
FORGET = f"""async () => {{
    const {{ ask, state }} = await {STORE};
    for (const panel of ["persistence", "comparison", "fit"]) await ask("cancel", {{ panel }});
    for (const {{ number }} of state.persistence?.results ?? [])
        await ask("pin", {{ number, pinned: false }});
    const {{ typed }} = await import("/refugia/unsaved.js");
    Object.assign(typed, {{ refused: {{}}, texts: {{}}, ranges: {{}} }});
    const {{ view }} = await import("/refugia/view.js");
    Object.assign(view, {{ log: null, byPatch: null, pair: [] }});
}}"""
SERIOUS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
    .filter(({ impact }) => ["serious", "critical"].includes(impact))
    .flatMap(({ id, nodes }) => nodes.map(x => [id, x.html.slice(0, 120), x.failureSummary]))"""


class App:
    def __init__(self, chromium, server, address):
        url, self.server = server.url, psutil.Process(server.pid)
        self.page, self.expect, self.problems = chromium.context.new_page(), chromium.expect, []
        page, note, own = self.page, self.problems.append, ("data:", f"blob:{url}/", f"{url}/")
        page.on("pageerror", note)
        page.on("console", lambda said: said.type == "error" and note(said.text))
        page.on("request", lambda asked: asked.url.startswith(own) or note(asked.url))
        page.on("websocket", lambda ws: ws.url.startswith(f"ws{url[4:]}/") or note(ws.url))
        self.url, self.clock = url, page.get_by_role("timer")
        self.story, self.alert = page.locator(".told"), page.get_by_role("alert")
        page.goto(url + address)
        self.clock.wait_for()

    def tidy(self):
        """Undo whatever another test may have left."""
        self.page.set_viewport_size(DESKTOP)
        self.page.emulate_media(color_scheme="light")
        self.page.mouse.move(0, 0)
        # At the least speed a run takes eight minutes, so none ends behind a test's back.
        self.assign(tab="take-away", ghosts=[], speed=-4)
        self.assign(tab="watch", stages=None)
        self.visit("preset=gause-refuge&seed=11&engine=mesa")
        self.page.evaluate(FORGET)
        self.assign(putAside=None)

    def slow_server(self):
        """It answers nothing within this."""
        self.settle()
        return _suspended([self.server])

    def slow_workers(self):
        """The first job that is started within this does not end within it."""
        self.settle(background=True)
        return _suspended(self.server.children())

    def drop_connection(self):
        assert self.page.evaluate("solara.debug.dropConnection()")

    def lines(self, label):
        """The names of a plot's lines."""
        return self.spec(label, "spec.layers.map(layer => layer.name).filter(Boolean)")

    def unfold(self, name):
        self.page.locator(f".group.{name}").evaluate("fold => fold.open = true")

    def assign(self, **values):
        self.page.evaluate(f"async to => Object.assign((await {STORE}).state, to) && 0", values)

    def visit(self, address):
        """As when a link is pasted into this tab. It returns when the page has its answer."""
        self.page.evaluate(
            """address => {
                history.replaceState(null, "", "#" + address);
                dispatchEvent(new HashChangeEvent("hashchange", { newURL: location.href }));
            }""",
            address,
        )
        self.settle()

    def settle(self, background=False):
        """Wait until all that was asked is answered and drawn, and perhaps all work has ended."""
        self.page.evaluate(SETTLE, background)

    def spec(self, label, question):
        """Of what a plot was given to draw, such as "spec.y.max"."""
        return self.field(label).evaluate(
            f"({{ parentNode: {{ __vue__: {{ spec }} }} }}) => {question}"
        )

    def faults(self):
        """What axe-core finds serious or critical in the page, once it is still."""
        from axe_playwright_python.sync_playwright import Axe

        if self.page.evaluate("!window.axe"):
            self.page.evaluate(Axe().axe_script)
        self.settle(background=True)
        return self.page.evaluate(SERIOUS)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True)

    def go(self, tab):
        self.page.get_by_role("tab", name=tab).click()

    def enter(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def upload(self, files, label="Files to upload"):
        files = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
        self.page.get_by_label(label).set_input_files(
            [{"name": name, "mimeType": "text/plain", "buffer": c} for name, c in files.items()]
        )

    def open(self, text=SMALL):
        self.upload({"pond.toml": text})
        self.wait(".told", "x.textContent.includes('A small pond')")
        self.settle()

    def wait(self, selector, condition):
        """It looks at every frame, where `expect` soon looks only once a second."""
        self.page.wait_for_function(
            f"s => (x => {condition})(document.querySelector(s))", arg=selector
        )

    def play(self, until=None, speed=6):
        """Until it stops by itself, or else has passed this time."""
        self.field("Speed").fill(str(speed))
        self.button("Play").click()
        if until is None:
            self.wait(".play", "x.textContent === 'Play'")
            assert float(self.clock.inner_text()) > 0
        else:
            self.wait("[role=timer]", f"+x.textContent > {until}")

    def pause(self):
        self.button("Pause").click()
        self.settle()

    def download(self, name, tab="Take away"):
        self.go(tab)
        with self.page.expect_download() as download:
            self.button(name).click()
        return download.value.path().read_bytes()

    def totals(self):
        return [
            int(text.replace(",", ""))
            for text in self.page.locator(".series .legend .total").all_inner_texts()
        ]


@contextmanager
def _suspended(processes):
    def each(action):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                action(process)

    each(psutil.Process.suspend)
    try:
        yield
    finally:
        each(psutil.Process.resume)


@contextmanager
def opened(chromium, server, address=""):
    app = App(chromium, server, address)
    yield app
    app.page.close()
    assert not app.problems
