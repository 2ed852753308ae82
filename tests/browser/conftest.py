import pytest

from tests.support.browser import chromium, log_in


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def server(make_server):
    return make_server(language="en")


@pytest.fixture
def open_desk(browser, server):
    """A logged-in browser. Any script error, policy violation or outside request fails the test."""
    contexts, faults = [], []

    def open_(name="desk1", role="dispatcher", path="/console", script=None):
        server.ensure(name, role)
        context = browser.new_context(
            viewport={"width": 1366, "height": 768}, permissions=["clipboard-read", "clipboard-write"]
        )
        contexts.append(context)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.on(
            "console", lambda message: "Content Security" in message.text and faults.append(message.text)
        )
        context.on(
            "request", lambda request: request.url.startswith(server.url) or faults.append(request.url)
        )
        if script:
            context.add_init_script(script)
        page = context.new_page()
        log_in(page, server, name, path)
        return page

    yield open_
    for context in contexts:
        context.close()
    assert faults == []
