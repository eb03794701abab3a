# The paper's claims, each as a range that an estimate must lie in. See scorecard.py for the keys.
# "About x" means within 20% of x. "Always" means on at least 95% of the channels.

- &ahead
  figure: "2"
  claim: NOVA's minimum rate exceeds Max-Min WMMSE's
  paper: "> 0"
  scenario: ibc_snr
  measure: difference
  column: min_rate
  method: nova
  versus: [maxmin_wmmse]
  range: [0, .inf]
- {<<: *ahead, claim: NOVA's minimum rate exceeds WMMSE's, versus: [wmmse]}
- {<<: *ahead, claim: NOVA's minimum rate exceeds SJBR's, versus: [sjbr]}
- {<<: *ahead, claim: NOVA's minimum rate exceeds GSJBR's, versus: [gsjbr]}
- {<<: *ahead, claim: NOVA's minimum rate exceeds AS's (full strength), versus: [active_set]}
- {<<: *ahead, claim: NOVA's minimum rate exceeds AS's (paper's stop rule), versus: [active_set_paper]}
- {<<: *ahead, claim: NOVA's minimum rate exceeds AS's (100 iterations), versus: [active_set_100]}
- {<<: *ahead, claim: NOVA's sum rate exceeds Max-Min WMMSE's, column: sum_rate}
- &highest
  <<: *ahead
  claim: WMMSE's sum rate exceeds every fair method's
  column: sum_rate
  method: wmmse
  versus: [nova, maxmin_wmmse, gsjbr, active_set, active_set_paper, active_set_100]
- {<<: *highest, claim: SJBR's sum rate exceeds every fair method's, method: sjbr}
- &shuts_off
  figure: "2"
  claim: WMMSE shuts a user off (share of channels)
  paper: can
  scenario: ibc_snr
  measure: value
  column: min_rate
  method: wmmse
  statistic: share
  within: [0, 0.001]
  range: [0.05, 1]
- {<<: *shuts_off, claim: SJBR shuts a user off (share of channels), method: sjbr}

- &loss_15
  figure: "2"
  claim: NOVA's sum-rate loss against SJBR, 15 dB
  paper: about 0.70
  scenario: ibc_snr
  at: ["15"]
  measure: loss
  column: sum_rate
  method: nova
  versus: [sjbr]
  range: [0.56, 0.84]
  incidental: true
- &loss_30
  <<: *loss_15
  claim: NOVA's sum-rate loss against SJBR, 30 dB
  paper: about 0.45
  at: ["30"]
  range: [0.36, 0.54]
- {<<: *loss_15, claim: "Max-Min WMMSE's loss, 15 dB", method: maxmin_wmmse}
- {<<: *loss_30, claim: "Max-Min WMMSE's loss, 30 dB", method: maxmin_wmmse}
- {<<: *loss_15, claim: "GSJBR's loss, 15 dB", method: gsjbr, paper: about 0.50, range: [0.4, 0.6]}
- {<<: *loss_30, claim: "GSJBR's loss, 30 dB", method: gsjbr, paper: about 0.60, range: [0.48, 0.72]}
- &loss_as
  <<: *loss_15
  claim: AS's loss (100 iterations), 15 dB
  paper: about 0.80
  method: active_set_100
  range: [0.64, 0.96]
- {<<: *loss_as, claim: "AS's loss (100 iterations), 30 dB", at: ["30"]}
- &loss_as_paper {<<: *loss_as, claim: "AS's loss (paper's stop rule), 15 dB", method: active_set_paper}
- {<<: *loss_as_paper, claim: "AS's loss (paper's stop rule), 30 dB", at: ["30"]}
- &loss_as_full {<<: *loss_as, claim: "AS's loss (full strength), 15 dB", method: active_set}
- {<<: *loss_as_full, claim: "AS's loss (full strength), 30 dB", at: ["30"]}

- &reaches
  figure: "3"
  claim: First order reaches the centralised value (median ratio)
  paper: "1"
  scenario: ibc_convergence
  measure: ratio
  method: nova_first_order
  versus: [nova_slack]
  statistic: median
  range: [0.99, 1.01]
- &second_reaches
  <<: *reaches
  claim: Second order reaches the centralised value (median ratio)
  method: nova_second_order
- &same_point
  <<: *reaches
  claim: First order ends within 1% of it (share of channels)
  paper: always
  statistic: share
  within: [0.99, 1.01]
  range: [0.95, 1]
- &second_same_point
  <<: *same_point
  claim: Second order ends within 1% of it (share of channels)
  method: nova_second_order
- &fewer
  figure: "3"
  claim: Second order takes fewer rounds (ratio to first order)
  paper: "< 1"
  scenario: ibc_convergence
  measure: ratio
  column: inner_iterations
  method: nova_second_order
  versus: [nova_first_order]
  range: [0, 1]
- &more
  <<: *fewer
  claim: Second order sends more numbers (ratio to first order)
  paper: "> 1"
  column: scalars_sent
  range: [1, .inf]

- &ratio
  figure: "5"
  claim: Mean of NOVA / SDR-G at I = 30
  paper: about 4
  scenario: multicast_users
  at: ["30"]
  measure: ratio
  method: nova1
  versus: [sdr_g]
  range: [3.2, 4.8]
- <<: *ratio
  claim: Its variance
  paper: about 1
  statistic: variance
  range: [0.8, 1.2]
  incidental: true
- <<: *ratio
  claim: It lies in about 3 to 5, taken as 2.4 to 6 (share of channels)
  paper: always
  statistic: share
  within: [2.4, 6]
  range: [0.95, 1]
  incidental: true
- <<: *ratio
  claim: It grows with I (smallest rise)
  paper: "> 0"
  at: ["12", "24", "30", "50", "100"]
  rising: true
  range: [0, .inf]
- &favourably
  figure: 5, 6
  claim: NOVA1 does at least as well as AS (ratio, full strength)
  paper: "≥ 1"
  scenario: multicast_users
  measure: ratio
  method: nova1
  versus: [active_set]
  range: [1, .inf]
- {<<: *favourably, claim: "NOVA2 does at least as well as AS (ratio, full strength)", method: nova2}
- &by_the_rule
  <<: *favourably
  claim: NOVA1 does at least as well as AS (ratio, paper's stop rule)
  versus: [active_set_paper]
- <<: *by_the_rule
  claim: NOVA2 does at least as well as AS (ratio, paper's stop rule)
  method: nova2
- &faster
  figure: 5, 6
  claim: NOVA1 is faster than SDR-G (ratio of times, one start)
  paper: "< 1"
  scenario: multicast_users
  measure: ratio
  column: seconds
  method: nova1
  per_start: true
  versus: [sdr_g]
  range: [0, 1]
- {<<: *faster, claim: "NOVA2 is faster than SDR-G (ratio of times, one start)", method: nova2}
- &faster_in_all
  <<: *faster
  claim: NOVA1 is faster than SDR-G (ratio of times, all 300 starts)
  per_start: false
- <<: *faster_in_all
  claim: NOVA2 is faster than SDR-G (ratio of times, all 300 starts)
  method: nova2
- &gap
  figure: "6"
  claim: NOVA1's gap to the SDP bound at I = 30
  paper: "≤ 0.25"
  scenario: multicast_users
  at: ["30"]
  measure: loss
  method: nova1
  versus: [sdp_bound]
  range: [0, 0.25]
- {<<: *gap, claim: NOVA2's gap to the SDP bound at I = 30, method: nova2}
- <<: *gap
  claim: SDR-G's gap is much larger (twice that limit)
  paper: "> 0.5"
  method: sdr_g
  range: [0.5, 1]

- {<<: *reaches, figure: "7", scenario: multicast_convergence, versus: [nova1]}
- {<<: *second_reaches, figure: "7", scenario: multicast_convergence, versus: [nova1]}
- {<<: *same_point, figure: "7", scenario: multicast_convergence, versus: [nova1]}
- {<<: *second_same_point, figure: "7", scenario: multicast_convergence, versus: [nova1]}
- {<<: *fewer, figure: "7", scenario: multicast_convergence}
- {<<: *more, figure: "7", scenario: multicast_convergence}
