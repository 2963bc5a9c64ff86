"""Has other people's code read an export, and prints what it found as JSON."""

import io
import json
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path


def prov(json_path, provn_path):
    from prov.model import ProvDocument

    document = ProvDocument.deserialize(json_path, format="json")
    from_provn = ProvDocument.deserialize(content=Path(provn_path).read_bytes().decode(), format="provn")
    records = []
    for record in document.get_records():
        attributes = {}
        for name, value in record.attributes:
            attributes.setdefault(str(name), []).append(value if isinstance(value, (bool, int, float)) else str(value))
        records.append({"kind": record.get_type().localpart, "id": str(record.identifier), **attributes})
    return {"records": records, "notationsAgree": set(document.get_records()) == set(from_provn.get_records())}


def crate(*paths):
    """The validator runs offline. Its cache is given the RO-Crate context that the rocrate package ships."""
    from requests.adapters import HTTPAdapter
    from requests_cache import CachedSession
    from rocrate_validator import services
    from rocrate_validator.models import Severity, ValidationSettings
    from urllib3 import HTTPResponse

    context = (Path(find_spec("rocrate").origin).parent / "data/ro-crate.jsonld").read_bytes()

    class Shipped(HTTPAdapter):
        def send(self, request, **_):
            headers = {"Content-Type": "application/ld+json"}
            raw = HTTPResponse(io.BytesIO(context), headers, 200, preload_content=False, request_url=request.url)
            return self.build_response(request, raw)

    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder) / "cache"
        with CachedSession(str(cache), backend="sqlite") as session:
            session.mount("https://", Shipped())
            session.get(json.loads(context)["@id"])
        verdicts = []
        for path in paths:
            settings = ValidationSettings(
                rocrate_uri=path,
                profile_identifier="workflow-run-crate",
                requirement_severity=Severity.REQUIRED,
                offline=True,
                cache_path=cache,
            )
            result = services.validate(settings)
            verdicts.append(
                {
                    "passed": result.passed(),
                    "issues": [issue.message for issue in result.get_issues()],
                    "skipped": sorted(check.name for check in result.skipped_checks),
                }
            )
        return verdicts


def events(schemas, path):
    """Checks each event, and each facet whose schema is in the folder, against the schema that it names."""
    from jsonschema import Draft202012Validator
    from referencing import Registry, Resource

    documents = [json.loads(file.read_text()) for file in Path(schemas).rglob("*.json")]
    registry = Registry().with_resources((each["$id"], Resource.from_contents(each)) for each in documents)
    errors, checked = [], set()

    def check(value):
        if isinstance(value, dict):
            url = value.get("schemaURL") or value.get("_schemaURL") or ""
            if url.split("#")[0] in registry:
                checked.add(url.split("/")[-1])
                validator = Draft202012Validator(
                    {"$ref": url}, registry=registry, format_checker=Draft202012Validator.FORMAT_CHECKER
                )
                errors.extend(error.message for error in validator.iter_errors(value))
        for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else []:
            check(item)

    check([json.loads(line) for line in Path(path).read_bytes().splitlines()])
    return {"errors": errors, "checked": sorted(checked)}


if __name__ == "__main__":
    print(json.dumps({"prov": prov, "crate": crate, "events": events}[sys.argv[1]](*sys.argv[2:])))
