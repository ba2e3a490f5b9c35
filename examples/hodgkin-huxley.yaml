# The squid axon of Hodgkin and Huxley (1952), for a patch of 100 pF that rests at -65 mV.
# Each neuron gets a larger current than the last, so the spike counts trace the f-I curve.
version: 2
dt: 0.025ms
populations:
  axons:
    shape: 16
    parameters:
      c: 100pF
      g_na: c * 120 / ms
      g_k: c * 36 / ms
      g_leak: c * 0.3 / ms
      e_na: 50mV
      e_k: -77mV
      e_leak: -54.4mV
      current: 200pA * i
    variables: { v: -65mV, m: 0.053, h: 0.596, n: 0.318 }
    method: exponential_euler
    equations: |
      alpha_m = 1 / exprel(-(v + 40mV) / 10mV);   beta_m = 4 * exp(-(v + 65mV) / 18mV)
      alpha_h = 0.07 * exp(-(v + 65mV) / 20mV);   beta_h = sigmoid((v + 35mV) / 10mV)
      alpha_n = 0.1 / exprel(-(v + 55mV) / 10mV); beta_n = 0.125 * exp(-(v + 65mV) / 80mV)
      c * dv/dt = current + g_na * m**3 * h * (e_na - v) + g_k * n**4 * (e_k - v) + g_leak * (e_leak - v)
      dm/dt = (alpha_m * (1 - m) - beta_m * m) / ms
      dh/dt = (alpha_h * (1 - h) - beta_h * h) / ms
      dn/dt = (alpha_n * (1 - n) - beta_n * n) / ms
    threshold: v > -20mV
    refractory: v > -20mV # There is no reset, so this keeps one action potential from counting twice.
protocol:
  - { name: current step, duration: 150ms }
