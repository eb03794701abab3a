problem: multicast
realizations: 2
channel: {model: file, path: channels.csv, axes: [realization, user, tx], shape: [2, 2, 2]}
constraints: {per_antenna: 0.8}
methods: [{name: nova_second_order, trace: true, max_iterations: 3}, sdr_g, sdp_bound]
figures: [{kind: gap}, {kind: convergence}]
