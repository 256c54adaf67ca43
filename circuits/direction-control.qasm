OPENQASM 3.0;
include "stdgates.inc";
gate draw_x _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_1;
  ry(1.3650379037611526) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-0.20575842303374392) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate payoff _gate_q_0, _gate_q_1, _gate_q_2 {
  ry(pi/2) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(-pi/2) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  ry(0) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
}
gate window _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_1;
  ry(pi/2) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.44724344823146955) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate z_if_1 _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
}
gate payoff_dg _gate_q_0, _gate_q_1, _gate_q_2 {
  cx _gate_q_1, _gate_q_2;
  ry(0) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  ry(pi/2) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(-pi/2) _gate_q_2;
}
gate draw_x_dg _gate_q_0, _gate_q_1 {
  cx _gate_q_1, _gate_q_0;
  ry(0.20575842303374392) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-1.3650379037611526) _gate_q_0;
  ry(-pi/2) _gate_q_1;
}
gate reflect _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
  h _gate_q_3;
  h _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  tdg _gate_q_3;
  h _gate_q_4;
  t _gate_q_4;
  cx _gate_q_1, _gate_q_4;
  tdg _gate_q_4;
  cx _gate_q_0, _gate_q_4;
  t _gate_q_4;
  cx _gate_q_1, _gate_q_4;
  tdg _gate_q_4;
  h _gate_q_4;
  cx _gate_q_4, _gate_q_3;
  t _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  t _gate_q_2;
  tdg _gate_q_3;
  cx _gate_q_4, _gate_q_3;
  t _gate_q_3;
  h _gate_q_3;
  cx _gate_q_4, _gate_q_2;
  tdg _gate_q_2;
  t _gate_q_4;
  cx _gate_q_4, _gate_q_2;
  h _gate_q_4;
  t _gate_q_4;
  cx _gate_q_1, _gate_q_4;
  tdg _gate_q_4;
  cx _gate_q_0, _gate_q_4;
  t _gate_q_4;
  cx _gate_q_1, _gate_q_4;
  tdg _gate_q_4;
  h _gate_q_4;
  h _gate_q_3;
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
  z _gate_q_3;
}
gate c_grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  z_if_1 _gate_q_2, _gate_q_3;
  payoff_dg _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x_dg _gate_q_0, _gate_q_1;
  reflect _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4;
  draw_x _gate_q_0, _gate_q_1;
  payoff _gate_q_0, _gate_q_1, _gate_q_2;
}
gate z_if_0 _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
  z _gate_q_0;
}
gate reflect_0 _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
  h _gate_q_2;
  h _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  t _gate_q_1;
  t _gate_q_2;
  h _gate_q_2;
  cx _gate_q_0, _gate_q_1;
  t _gate_q_0;
  tdg _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  h _gate_q_2;
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
}
gate grover _gate_q_0, _gate_q_1, _gate_q_2 {
  z _gate_q_2;
  payoff_dg _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x_dg _gate_q_0, _gate_q_1;
  reflect_0 _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x _gate_q_0, _gate_q_1;
  payoff _gate_q_0, _gate_q_1, _gate_q_2;
}
gate grover_pm1 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  z_if_0 _gate_q_2, _gate_q_3;
  grover _gate_q_0, _gate_q_1, _gate_q_2;
  z_if_0 _gate_q_2, _gate_q_3;
}
gate inverse_qft _gate_q_0, _gate_q_1, _gate_q_2 {
  h _gate_q_2;
  rz(-pi/8) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(pi/8) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(-pi/8) _gate_q_2;
  rz(-pi/4) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(pi/4) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(-pi/4) _gate_q_2;
  h _gate_q_1;
  rz(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-pi/4) _gate_q_1;
  h _gate_q_0;
}
bit[3] outcome;
qubit[2] outer;
qubit[1] flag;
qubit[3] clock;
qubit[1] work;
draw_x outer[0], outer[1];
payoff outer[0], outer[1], flag[0];
window clock[0], clock[1];
c_grover outer[0], outer[1], flag[0], clock[0], work[0];
grover_pm1 outer[0], outer[1], flag[0], clock[1];
inverse_qft clock[0], clock[1], clock[2];
outcome[0] = measure clock[2];
outcome[1] = measure clock[1];
outcome[2] = measure clock[0];
