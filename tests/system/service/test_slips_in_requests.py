"""Mistyped parameters and pasted URLs, in the API and the console."""
import urllib.parse

import pytest
from lab import Registry
from served import OPENAPI, Served, Visitor

PASTED = urllib.parse.quote("https://www.shop.example/login", safe="")


@pytest.fixture(scope="module")
def api(module_lab):
    registry = Registry(module_lab)
    for name in "shop", "club":
        registry.child(name).request(1, 3, flags=0)
    served = Served(registry)
    served.operator = served.token("operator")
    return served


@pytest.mark.parametrize("path", ["/audit", "/pending"])
def test_a_list_refuses_an_unknown_parameter(api, path):
    response = api.get(f"/v1{path}?chlid=x", api.operator)
    described = [parameter["$ref"].split("/")[-1]
                 for parameter in OPENAPI["paths"][f"/v1{path}"]["get"]["parameters"]]
    assert response.status == 400
    assert response.json["detail"] == f'"chlid" is not one of the parameters {", ".join(described)}'
    assert api.get(f"/v1{path}?_=1&&_t=2&", api.operator).json["entries"]
    assert Visitor(api, api.operator).get(f"{path}?chlid=x").status == 400


def test_until(api):
    def search(query):
        return api.get(f"/v1/audit?{query}", api.operator)
    assert search("until=2020-01-01").json["entries"] == []
    assert search("until=2999-01-01").json["entries"] == api.csyncd.audit()
    assert "until must be" in search("until=March").json["detail"]
    assert "1M is ambiguous" in search("since=1M").json["note"]
    assert "note" not in search("since=1m").json
    visitor = Visitor(api, api.operator)
    assert "No entry matches" in visitor.get("/audit?until=2020-01-01").text
    assert "until=2999-01-01" in visitor.get("/audit?until=2999-01-01&limit=1").text


def test_pending_changes_of_one_child(api):
    own = api.token("child", api.registry.children["club.example."])
    for token in api.operator, own:
        entries = api.get("/v1/pending?child=club.example", token).json["entries"]
        assert [entry["child"] for entry in entries] == ["club.example."]
    assert api.get("/v1/pending?child=shop.example", own).status == 403


@pytest.mark.parametrize("path", ["/audit", "/pending"])
def test_a_filter_for_no_child_says_so(api, path):
    page = api.get(f"/v1{path}?child=shop", api.operator).json
    assert page["entries"] == [] and "no such child as shop. was ever known" in page["note"]
    assert "did you mean shop.example?" in \
        Visitor(api, api.operator).get(f"{path}?child={PASTED}").text


def test_a_pasted_url_gets_a_suggestion_and_no_action(api):
    page = api.get(f"/child?name={PASTED}")
    assert page.status == 404 and "www.shop.example. is not a delegation" in page.text
    assert 'href="/child?name=shop.example."' in page.text
    refused = api.post(f"/v1/children/{PASTED}/poll")
    assert refused.status == 404 and "did you mean shop.example?" in refused.json["detail"]
    assert api.metric('triggers_total{channel="http",result="accepted"}') == 0


def test_the_description_names_its_server(api):
    server, = api.get("/openapi.json").json["servers"]
    assert urllib.parse.urljoin(f"{api.url}/openapi.json", server["url"]) == f"{api.url}/"
