# What templates/survey.sh.j2 has printed.
machine_found: "{{ machine_survey.stdout | regex_findall('python: ([^\\r\\n]+)') }}"
machine_missing: "{{ machine_survey.stdout | regex_findall('missing: ([a-z0-9-]+)') }}"
machine_python: >-
  {{ ansible_python_interpreter | default('auto') | regex_replace('^auto.*', 'python3') }}
