"""Steps on the microphone page."""

from playwright.sync_api import expect

expect.set_options(timeout=60_000)
MARKUP = "<img src=x onerror=alert(1)>"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def add_speaker(page, name):
    page.get_by_label("New speaker").fill(name)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Who is speaking")).to_have_value(name)


def drop(page, name, data):
    script = """([name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, list(data)])
