"""`/docs` in a real browser. The fixture `page` fails if anything is asked of another host."""

from playwright.sync_api import expect

from pages import button


def test_the_api_can_be_read_and_tried_with_no_network(service, page):
    page.route(lambda url: not url.startswith(f"{service.url}/"), lambda route: route.abort())
    statuses = []
    page.on("response", lambda response: statuses.append(response.status))
    page.goto(f"{service.url}/docs")
    page.get_by_text("/v1/languages", exact=True).click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"en"')
    assert set(statuses) == {200}
