OPENQASM 3.0;
include "stdgates.inc";
gate draw_x _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_1;
  ry(1.3650379037611526) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-0.20575842303374392) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate window _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_1;
  ry(pi/2) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.44724344823146955) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate phase_oracle _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(0.9272952180016122) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(0) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-0.9272952180016122) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(0) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(0) _gate_q_2;
}
gate draw_x_dg _gate_q_0, _gate_q_1 {
  cx _gate_q_1, _gate_q_0;
  ry(0.20575842303374392) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-1.3650379037611526) _gate_q_0;
  ry(-pi/2) _gate_q_1;
}
gate reflect _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_0;
  x _gate_q_1;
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
  z _gate_q_2;
}
gate c_walk _gate_q_0, _gate_q_1, _gate_q_2 {
  phase_oracle _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x_dg _gate_q_0, _gate_q_1;
  reflect _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x _gate_q_0, _gate_q_1;
}
gate reflect_0 _gate_q_0, _gate_q_1 {
  x _gate_q_0;
  x _gate_q_1;
  h _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  h _gate_q_1;
  x _gate_q_0;
  x _gate_q_1;
}
gate phase_oracle_1 _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(-0.9272952180016122) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(0) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-0.9272952180016122) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(0) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  rz(0) _gate_q_2;
}
gate walk_pm1 _gate_q_0, _gate_q_1, _gate_q_2 {
  phase_oracle _gate_q_0, _gate_q_1, _gate_q_2;
  draw_x_dg _gate_q_0, _gate_q_1;
  reflect_0 _gate_q_0, _gate_q_1;
  draw_x _gate_q_0, _gate_q_1;
  phase_oracle_1 _gate_q_0, _gate_q_1, _gate_q_2;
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
qubit[3] clock;
draw_x outer[0], outer[1];
window clock[0], clock[1];
c_walk outer[0], outer[1], clock[0];
walk_pm1 outer[0], outer[1], clock[1];
inverse_qft clock[0], clock[1], clock[2];
outcome[0] = measure clock[2];
outcome[1] = measure clock[1];
outcome[2] = measure clock[0];
