# `make docs` builds the manual into site/. It opens from disk and fetches nothing from the network.
site_name: graftlab
site_description: Network experiments from YAML, measured on real packets
use_directory_urls: false
strict: true

exclude_docs: |
  /examples/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the default fonts come from the network
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

plugins:
  - search
  - offline

extra:
  generator: false
  polyfills: [javascripts/iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Home: index.md
  - Guide:
      - guide/first-experiment.md
      - guide/tutorial.md
      - guide/network.md
      - guide/traffic.md
      - guide/reading-results.md
      - guide/failures.md
      - guide/sweeps.md
      - guide/own-programs.md
      - guide/live-lab.md
      - guide/using-python.md
      - guide/containers.md
      - guide/many-machines.md
      - guide/comparing.md
      - guide/disturbed.md
  - Reference:
      - Commands and Python:
          - reference/commands.md
          - Every flag: reference/flags.md
          - reference/live.md
          - reference/python.md
          - reference/nightly.md
      - Specs:
          - reference/spec.md
          - Every key: reference/keys.md
          - reference/topologies.md
          - reference/links.md
          - reference/nodes.md
          - reference/programs.md
          - reference/clocks.md
          - reference/events.md
          - reference/repeats.md
          - reference/search.md
          - reference/classes.md
          - reference/mobility.md
          - reference/iperf3.md
          - reference/tcp.md
          - reference/command-flows.md
          - reference/video.md
      - Paths and trees:
          - reference/planning.md
          - reference/routing.md
          - reference/trees.md
          - reference/redundancy.md
          - reference/methods-compared.md
          - reference/nims.md
          - reference/adding-a-scheme.md
      - Results:
          - reference/results.md
          - reference/report.md
          - reference/measurement.md
      - Where a lab runs:
          - reference/backends.md
          - reference/vm.md
          - reference/clusters.md
          - reference/machines.md
      - Routers and protocols:
          - reference/router-configuration.md
          - reference/router-interfaces.md
          - reference/label-engine.md
          - reference/rsvp.md
          - reference/rfc4875.md
          - reference/ldp.md
          - reference/mldp.md
          - reference/pim.md
          - reference/bier.md
          - reference/sr.md
          - reference/interworking.md
      - Speed and safety:
          - reference/performance.md
          - reference/reliability.md
          - reference/security.md
  - Papers:
      - papers/graft.md
      - papers/ayame.md
      - papers/mrp-mc.md
      - papers/mrt.md
      - papers/dfp.md
  - Internals:
      - internals/architecture.md
      - internals/adding-a-feature.md
      - internals/runtime.md
      - internals/testing.md
  - Glossary: glossary.md
  - Compatibility: compatibility.md
