"""The semidefinite relaxation for users who receive one signal: w wᴴ becomes any X ⪰ 0.

User u of stream g then has the SINR tr(R_ug X_g) / (1 + Σ_{j≠g} tr(R_uj X_j)), with R = Hᴴ H. Every
bound is certified by dual multipliers, whatever the accuracy with which they were computed.
"""
