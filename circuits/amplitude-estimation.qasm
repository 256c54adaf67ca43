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
gate window _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  ry(1.0401228093219164) _gate_q_3;
  ry(2.531866028018724) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  ry(-0.6097266255710687) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  ry(3*pi/8) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  ry(-0.18750909681125255) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  ry(pi/8) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  ry(0.5978890665861958) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  ry(3*pi/8) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.04694737805401922) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  ry(-0.011820668519662236) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-0.28223023122499846) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
  ry(pi/8) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.023306041014694745) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  ry(0.011820668519662236) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.5031679321724498) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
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
gate grover_pm2 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  z_if_0 _gate_q_2, _gate_q_3;
  grover _gate_q_0, _gate_q_1, _gate_q_2;
  grover _gate_q_0, _gate_q_1, _gate_q_2;
  z_if_0 _gate_q_2, _gate_q_3;
}
gate inverse_qft _gate_q_0, _gate_q_1 {
  h _gate_q_1;
  rz(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-pi/4) _gate_q_1;
  h _gate_q_0;
}
gate inverse_qft_dg _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  rz(pi/4) _gate_q_1;
  cx _gate_q_1, _gate_q_0;
  rz(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(pi/4) _gate_q_0;
  h _gate_q_1;
}
gate to_binary _gate_q_0, _gate_q_1, _gate_q_2 {
  inverse_qft _gate_q_0, _gate_q_1;
  rz(-pi/2) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  rz(pi/2) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  rz(-pi/2) _gate_q_1;
  rz(0) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  rz(0) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  rz(0) _gate_q_0;
  inverse_qft_dg _gate_q_0, _gate_q_1;
}
gate inverse_qft_0 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  h _gate_q_4;
  rz(-pi/8) _gate_q_2;
  cx _gate_q_4, _gate_q_2;
  rz(pi/8) _gate_q_2;
  cx _gate_q_4, _gate_q_2;
  rz(-pi/8) _gate_q_4;
  rz(-pi/4) _gate_q_3;
  cx _gate_q_4, _gate_q_3;
  rz(pi/4) _gate_q_3;
  cx _gate_q_4, _gate_q_3;
  rz(-pi/4) _gate_q_4;
  h _gate_q_3;
  rz(-pi/4) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  rz(pi/4) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  rz(-pi/4) _gate_q_3;
  h _gate_q_2;
  rz(-pi/32) _gate_q_0;
  cx _gate_q_4, _gate_q_0;
  rz(pi/32) _gate_q_0;
  cx _gate_q_4, _gate_q_0;
  rz(-pi/32) _gate_q_4;
  rz(-pi/16) _gate_q_1;
  cx _gate_q_4, _gate_q_1;
  rz(pi/16) _gate_q_1;
  cx _gate_q_4, _gate_q_1;
  rz(-pi/16) _gate_q_4;
  rz(-pi/16) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
  rz(pi/16) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
  rz(-pi/16) _gate_q_3;
  rz(-pi/8) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  rz(pi/8) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  rz(-pi/8) _gate_q_3;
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
bit[5] outcome;
qubit[2] outer;
qubit[1] flag;
qubit[5] clock;
qubit[1] work;
draw_x outer[0], outer[1];
payoff outer[0], outer[1], flag[0];
window clock[0], clock[1], clock[2], clock[3];
c_grover outer[0], outer[1], flag[0], clock[0], work[0];
grover_pm1 outer[0], outer[1], flag[0], clock[1];
grover_pm2 outer[0], outer[1], flag[0], clock[2];
grover_pm2 outer[0], outer[1], flag[0], clock[3];
to_binary clock[1], clock[2], clock[3];
inverse_qft_0 clock[0], clock[1], clock[2], clock[3], clock[4];
outcome[0] = measure clock[4];
outcome[1] = measure clock[3];
outcome[2] = measure clock[2];
outcome[3] = measure clock[1];
outcome[4] = measure clock[0];
