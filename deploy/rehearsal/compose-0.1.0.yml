# Version 0.1.0 asks for 524,288 open files, and does not start on a host that allows fewer.
services:
  node-1: { ulimits: !reset {} }
  node-2: { ulimits: !reset {} }
  proxy: { ulimits: !reset {} }
  load: { ulimits: !reset {} }
