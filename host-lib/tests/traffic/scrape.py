"""Print as JSON what Prometheus's own parser reads at ADDR:PORT, which is the argument."""

import http.client
import json
import sys

from prometheus_client.openmetrics.parser import text_string_to_metric_families


def main() -> None:
    connection = http.client.HTTPConnection(sys.argv[1], timeout=60)
    connection.request("GET", "/metrics")
    response = connection.getresponse()
    assert response.headers.get_content_type() == "application/openmetrics-text"
    samples = {
        " ".join([sample.name, *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(response.read().decode())
        for sample in family.samples
    }
    print(json.dumps(samples))


if __name__ == "__main__":
    main()
