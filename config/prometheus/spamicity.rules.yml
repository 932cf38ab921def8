# Alerts for spamicity. Name this file under rule_files, and scrape /metrics as the job "spamicity".
groups:
  - name: spamicity
    rules:
      - alert: SpamicityUnreachable
        expr: up{job="spamicity"} == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Nothing is known about the filter on {{ $labels.instance }}"
          description: "Mail may be going unfiltered. Run `spamicity health` there, and restart spamicity-http."

      - alert: SpamicityNotScraped
        expr: absent(up{job="spamicity"})
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Prometheus has no job called spamicity"
          description: "No alert about the filter can fire. Add the job, or change its name in these rules."

      - alert: SpamicityNotFiltering
        expr: spamicity_health_check{check=~"engine|milter|spamd|unscored"} == 2
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Mail is not being filtered on {{ $labels.instance }} ({{ $labels.check }})"
          description: "It is delivered unchecked or deferred. `spamicity health` there says which, and what to do."

      - alert: SpamicityDiskFull
        expr: spamicity_health_check{check="disk"} == 2
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The filter on {{ $labels.instance }} cannot write to its disk"
          description: "Mail is scored, but log entries and copies of refused mail are lost. Make room."

      - alert: SpamicityLoginBlocked
        expr: spamicity_health_check{check="logins"} > 0
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: "A login is blocked on {{ $labels.instance }}"
          description: "A password may be stolen, and its mail is being stopped. See `spamicity logins`."

      - alert: SpamicityNeedsAttention
        expr: spamicity_health_check{check!="logins"} == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The check {{ $labels.check }} warns on {{ $labels.instance }}"
          description: "Mail is filtered, but not as well as it could be. `spamicity health` there says what to do."

      - alert: SpamicitySlow
        expr: histogram_quantile(0.99, rate(spamicity_latency_seconds_bucket[10m])) > 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "One mail in a hundred waits over a second on {{ $labels.instance }}"
          description: "Mail that waits for milter.timeout gets no verdict. Look at the load of the machine."
