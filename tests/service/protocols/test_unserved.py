"""Routes of OpenAI and Deepgram that Earwise does not have."""

import json

import openai
import pytest
from deepgram import DeepgramClient, DeepgramClientEnvironment
from deepgram.core.api_error import ApiError
from websockets import InvalidStatus


def denial(service, path):
    with pytest.raises(InvalidStatus) as refused, service.socket(path):
        pass
    return refused.value.response


def test_openais_client_is_told_what_is_not_served(service):
    with openai.OpenAI(base_url=f"{service.url}/s/ada/v1", api_key="any") as sdk:
        calls = {
            "POST /v1/chat/completions": lambda: sdk.chat.completions.create(model="", messages=[]),
            "POST /v1/audio/speech": lambda: sdk.audio.speech.create(model="", voice="", input=""),
            "POST /v1/realtime/client_secrets": sdk.realtime.client_secrets.create,
            "GET /v1/files": sdk.files.list,
            "DELETE /v1/models/x": lambda: sdk.models.delete("x"),
        }
        for route, call in calls.items():
            with pytest.raises(openai.APIStatusError) as refused:
                call()
            assert refused.value.status_code == (405 if "models" in route else 404)
            assert refused.value.type == "invalid_request_error"
            assert f"Earwise does not serve {route} of OpenAI" in refused.value.body["message"]


def test_deepgrams_client_is_told_what_is_not_served(service):
    urls = dict.fromkeys(("base", "production", "agent", "agent_rest"), service.url)
    sdk = DeepgramClient(api_key="any", environment=DeepgramClientEnvironment(**urls))
    calls = {
        "POST /v1/speak": lambda: list(sdk.speak.v1.audio.generate(text="Hello.")),
        "POST /v1/auth/grant": sdk.auth.v1.tokens.grant,
        "GET /v1/projects": sdk.manage.v1.projects.list,
    }
    for route, call in calls.items():
        with pytest.raises(ApiError) as refused:
            call()
        assert refused.value.status_code == 404
        assert f"Earwise does not serve {route} of Deepgram" in refused.value.body["err_msg"]


def test_a_socket_is_refused_in_its_services_shape(service):
    flux, responses = denial(service, "/v2/listen"), denial(service, "/s/ada/v1/responses")
    assert (flux.status_code, responses.status_code) == (404, 404)
    assert "does not serve WS /v2/listen" in json.loads(flux.body)["err_msg"]
    assert "does not serve WS /v1/responses" in json.loads(responses.body)["error"]["message"]


def test_other_unknown_routes_keep_the_native_shape(service):
    for path in ("/v1/nothing", "/v1/speaker", "/v1/chatter"):
        assert service.http.get(path).json() == {
            "error": {"code": "not_found", "message": "Not Found"}
        }
        assert denial(service, path).status_code == 403
    assert service.http.get("/v1/transcribe").json()["error"]["code"] == "method_not_allowed"
