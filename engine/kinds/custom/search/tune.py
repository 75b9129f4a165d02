from types import SimpleNamespace
P = SimpleNamespace(reach=3, scatter=4, remote=9, rows=320, cull=3, share=0.8, rounds=20, first=0.18, m=3, kappa=1.0, cool=0.35, growth=200, evals=8, cloud=128, steps=14, sev=3.0, z=1.3, debug=False, power=0.25, K=16)
