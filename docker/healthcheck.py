#!/usr/bin/env python3
"""Exit with 0 if the Airflow on this port reports its database, scheduler and DAG processor healthy."""

import json
import sys
from http.client import HTTPConnection

server = HTTPConnection("127.0.0.1", int(sys.argv[1]), timeout=20)
server.request("GET", "/api/v2/monitor/health")
health = json.load(server.getresponse())
sys.exit(any(health[part]["status"] != "healthy" for part in ("metadatabase", "scheduler", "dag_processor")))
