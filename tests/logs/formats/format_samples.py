"""The same four requests, as each tool writes them. The third fails."""

import datetime
import json

EPOCH_MS = 1_710_410_400_123
REQUESTS = [(0, 100, True), (1000, 300, True), (2000, 50, False), (3000, 200, True)]
ROWS = [(EPOCH_MS + start, took, ok) for start, took, ok in REQUESTS]
# The areas of the sawtooth's trapezoids, over the 3.1 s from the first delivery to the last.
MEAN = (1.2 * 0.7 + 0.75 * 0.675 + 1.15 * 0.625) / 3.1
MEAN_WITHOUT_FAILURE = (1.2 * 0.7 + 1.9 * 1.25) / 3.1


def iso(ms):
    return (datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=ms)).isoformat()


def lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def otlp(rows):
    spans = [
        {
            "name": "get",
            "startTimeUnixNano": f"{at}000000",
            "endTimeUnixNano": f"{at + took}000000",
            "attributes": [{"key": "http.status", "value": {"intValue": "200" if ok else "500"}}],
            "status": {} if ok else {"code": 2},
        }
        for at, took, ok in rows
    ]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]}
    return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": spans}]}]}


def _jaeger(at, took, ok):
    span = {"operationName": "get", "startTime": at * 1000, "duration": took * 1000}
    span |= {"processID": "p1", "tags": [] if ok else [{"key": "error", "value": True}]}
    return {"spans": [span], "processes": {"p1": {"serviceName": "shop"}}}


ZIPKIN = [
    {"traceId": "a1", "id": "b2", "name": "get", "timestamp": at * 1000, "duration": took * 1000}
    | {"localEndpoint": {"serviceName": "shop"}, "tags": {} if ok else {"error": ""}}
    for at, took, ok in ROWS
]


def _events(begin, end):
    for n, (at, took, _) in enumerate(ROWS):
        shared = {"name": "get", "cat": "net", "id": n, "pid": 1, "tid": 1}
        yield shared | {"ph": begin, "ts": at * 1000} | ({} if end else {"dur": took * 1000})
        if end:
            yield shared | {"ph": end, "ts": (at + took) * 1000}


def _triton():
    for n, (at, took, _) in enumerate(ROWS):
        yield {"id": n, "model_name": "get", "model_version": 1}
        for name, ms in (("REQUEST_START", 0), ("COMPUTE_START", 10), ("REQUEST_END", took)):
            yield {"id": n, "timestamps": [{"name": name, "ns": (at + ms) * 10**6}]}


def _jmeter(stamp):
    return "".join(
        f"{stamp(at)},{took},get,200,OK,Users 1-1,text,{str(ok).lower()}\n" for at, took, ok in ROWS
    )


def _k6_points():
    yield {"type": "Metric", "data": {"type": "trend"}, "metric": "http_req_duration"}
    for at, took, ok in ROWS:
        for metric, value in (("http_reqs", 1), ("http_req_duration", took), ("vus", 1)):
            tags = {"name": "get", "expected_response": str(ok).lower()}
            data = {"time": f"{iso(at + took)}Z", "value": value, "tags": tags}
            yield {"metric": metric, "type": "Point", "data": data}


def _gatling(run, request):
    rows = (request.format(at, at + took, "OK" if ok else "KO") for at, took, ok in ROWS)
    return "\r\n".join([run, *rows, ""]).replace(" ", "\t")


_JMETER_HEADER = (
    "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success\n"
)
_RUN = f"RUN shop.Load load {EPOCH_MS} - 3.9.5"
_META = {"ph": "M", "name": "process_name", "pid": 1, "ts": 0, "args": {"name": "shop"}}
TEXTS = {
    "OpenTelemetry": json.dumps(otlp(ROWS), indent=1),
    "OpenTelemetry lines": lines(otlp([row]) for row in ROWS),
    "Jaeger": json.dumps({"data": [_jaeger(*row) for row in ROWS], "errors": None}),
    "Zipkin": json.dumps(ZIPKIN),
    "Zipkin traces": json.dumps([[span] for span in ZIPKIN]),
    "Chrome X": json.dumps([_META, *_events("X", None)]),
    "Chrome B": json.dumps({"traceEvents": [*_events("B", "E")][::-1], "displayTimeUnit": "ns"}),
    "Chrome async": json.dumps({"traceEvents": [*_events("b", "e")]}),
    "Chrome old async": json.dumps([*_events("S", "F")]),
    "Triton": json.dumps([*_triton()]),
    "JMeter": _JMETER_HEADER + _jmeter(str),
    "JMeter dates": _JMETER_HEADER
    + _jmeter(lambda at: iso(at).replace("-", "/").replace("T", " ")),
    "JMeter no header": _jmeter(str),
    "JMeter XML": '<?xml version="1.0" encoding="UTF-8"?>\n<testResults version="1.2">\n'
    + "".join(
        f'<sample t="{took}" ts="{at}" s="{str(ok).lower()}" lb="get"><httpSample t="1" ts="{at}"/>'
        "<responseData>&#x0;&lt;</responseData></sample>\n"
        for at, took, ok in ROWS
    )
    + "</testResults>\n",
    "k6": "metric_name,timestamp,metric_value,expected_response,name\n"
    + "".join(
        f"{metric},{at + took},{value:.6f},{str(ok).lower()},get\n"
        for at, took, ok in ROWS
        for metric, value in (("http_reqs", 1), ("http_req_duration", took))
    ),
    "k6 JSON": lines(_k6_points()),
    "Gatling 2.1": _gatling(
        f"shop.Load load RUN {EPOCH_MS} - 2.0", "Shop 7 REQUEST  get {0} {0} {0} {1} {2} "
    ),
    "Gatling 2.3": _gatling(_RUN, "REQUEST Shop 7  get {} {} {} "),
    "Gatling 3.0": _gatling(f"ASSERTION AAEC\n{_RUN}", "REQUEST 7 cart get {} {} {} "),
    "Gatling 3.9": _gatling(_RUN, 'REQUEST  get {} {} {} "unclosed'),
    "vegeta": "".join(
        f"{at}000000,{200 * ok},{took}000000,0,2,{'' if ok else 'EOF'},b2s=,,{n},GET,get,\n"
        for n, (at, took, ok) in enumerate(ROWS)
    ),
    "vegeta JSON": lines(
        {"seq": n, "code": 200 * ok, "timestamp": f"{iso(at)}Z", "latency": took * 10**6}
        | {"bytes_out": 0, "bytes_in": 2, "error": "", "url": "get"}
        for n, (at, took, ok) in enumerate(ROWS)
    ),
}
