OPENQASM 3.0;
include "stdgates.inc";
gate draw_x _gate_q_0, _gate_q_1 {
  ry(pi/3) _gate_q_1;
  ry(0.9553166181245093) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.9553166181245093) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate load_y _gate_q_0, _gate_q_1, _gate_q_2 {
  ry(1.2360933107776217) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0.4506951473801733) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  ry(-0.6564535704139174) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0.128944592983531) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
}
gate phi _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  ry(3*pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(-3*pi/8) _gate_q_3;
  cx _gate_q_0, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_1, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_0, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_1, _gate_q_3;
}
gate draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  load_y _gate_q_0, _gate_q_1, _gate_q_2;
  phi _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
}
gate window _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_1;
  ry(pi/2) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate z_if_1 _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
}
gate phi_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  cx _gate_q_1, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_0, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_1, _gate_q_3;
  ry(-pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(pi/8) _gate_q_3;
  cx _gate_q_0, _gate_q_3;
  ry(3*pi/8) _gate_q_3;
  cx _gate_q_2, _gate_q_3;
  ry(-3*pi/8) _gate_q_3;
}
gate load_y_dg _gate_q_0, _gate_q_1, _gate_q_2 {
  cx _gate_q_1, _gate_q_2;
  ry(-0.128944592983531) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0.6564535704139174) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  ry(-0.4506951473801733) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(-1.2360933107776217) _gate_q_2;
}
gate draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  phi_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  load_y_dg _gate_q_0, _gate_q_1, _gate_q_2;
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
gate c_grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  z_if_1 _gate_q_3, _gate_q_4;
  draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  reflect _gate_q_2, _gate_q_3, _gate_q_4;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
}
gate z_if_0 _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
  z _gate_q_0;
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
gate grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  z _gate_q_3;
  draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  reflect_0 _gate_q_2, _gate_q_3;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
}
gate grover_pm1 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  z_if_0 _gate_q_3, _gate_q_4;
  grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  z_if_0 _gate_q_3, _gate_q_4;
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
gate fine_estimate _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5 {
  window _gate_q_4, _gate_q_5;
  c_grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4;
  grover_pm1 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_5;
  inverse_qft _gate_q_4, _gate_q_5;
}
gate window_0 _gate_q_0 {
  ry(pi/2) _gate_q_0;
}
gate inverse_qft_1 _gate_q_0 {
  h _gate_q_0;
}
gate coarse_estimate _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  window_0 _gate_q_4;
  c_grover _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4;
  inverse_qft_1 _gate_q_4;
}
gate level _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6 {
  draw_x _gate_q_0, _gate_q_1;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  fine_estimate _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5;
  coarse_estimate _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_6;
}
gate payoff _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5 {
  ry(1.239799478463566) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0.3309968483313308) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(-0.3309968483313308) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(-0.33099684833133103) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0.6619936966626618) _gate_q_5;
  cx _gate_q_0, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_1, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_0, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_1, _gate_q_5;
}
gate payoff_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5 {
  cx _gate_q_1, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_0, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_1, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_0, _gate_q_5;
  ry(-0.6619936966626618) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0) _gate_q_5;
  cx _gate_q_4, _gate_q_5;
  ry(0.33099684833133103) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(0.3309968483313308) _gate_q_5;
  cx _gate_q_2, _gate_q_5;
  ry(-0.3309968483313308) _gate_q_5;
  cx _gate_q_3, _gate_q_5;
  ry(-1.239799478463566) _gate_q_5;
}
gate inverse_qft_dg _gate_q_0 {
  h _gate_q_0;
}
gate reflect_dg _gate_q_0, _gate_q_1, _gate_q_2 {
  z _gate_q_2;
  x _gate_q_1;
  x _gate_q_0;
  h _gate_q_2;
  cx _gate_q_0, _gate_q_1;
  t _gate_q_1;
  tdg _gate_q_0;
  cx _gate_q_0, _gate_q_1;
  h _gate_q_2;
  tdg _gate_q_2;
  tdg _gate_q_1;
  cx _gate_q_0, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  h _gate_q_2;
  h _gate_q_2;
  x _gate_q_1;
  x _gate_q_0;
}
gate z_if_1_dg _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
}
gate c_grover_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  reflect_dg _gate_q_2, _gate_q_3, _gate_q_4;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  z_if_1_dg _gate_q_3, _gate_q_4;
}
gate window_dg _gate_q_0 {
  ry(-pi/2) _gate_q_0;
}
gate coarse_estimate_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  inverse_qft_dg _gate_q_4;
  c_grover_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4;
  window_dg _gate_q_4;
}
gate inverse_qft_dg_0 _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  rz(pi/4) _gate_q_1;
  cx _gate_q_1, _gate_q_0;
  rz(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(pi/4) _gate_q_0;
  h _gate_q_1;
}
gate z_if_0_dg _gate_q_0, _gate_q_1 {
  z _gate_q_0;
  h _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_0;
}
gate reflect_dg_0 _gate_q_0, _gate_q_1 {
  x _gate_q_1;
  x _gate_q_0;
  h _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  h _gate_q_1;
  x _gate_q_1;
  x _gate_q_0;
}
gate grover_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  reflect_dg_0 _gate_q_2, _gate_q_3;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  z _gate_q_3;
}
gate grover_pm1_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4 {
  z_if_0_dg _gate_q_3, _gate_q_4;
  grover_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  z_if_0_dg _gate_q_3, _gate_q_4;
}
gate window_dg_1 _gate_q_0, _gate_q_1 {
  cx _gate_q_1, _gate_q_0;
  ry(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-pi/2) _gate_q_0;
  ry(-pi/2) _gate_q_1;
}
gate fine_estimate_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5 {
  inverse_qft_dg_0 _gate_q_4, _gate_q_5;
  grover_pm1_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_5;
  c_grover_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4;
  window_dg_1 _gate_q_4, _gate_q_5;
}
gate draw_x_dg _gate_q_0, _gate_q_1 {
  cx _gate_q_1, _gate_q_0;
  ry(-0.9553166181245093) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-0.9553166181245093) _gate_q_0;
  ry(-pi/3) _gate_q_1;
}
gate level_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6 {
  coarse_estimate_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_6;
  fine_estimate_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5;
  draw_y_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3;
  draw_x_dg _gate_q_0, _gate_q_1;
}
gate reflect_1 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6, _gate_q_7, _gate_q_8 {
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
  x _gate_q_3;
  x _gate_q_4;
  x _gate_q_5;
  x _gate_q_6;
  x _gate_q_7;
  h _gate_q_7;
  h _gate_q_7;
  h _gate_q_8;
  t _gate_q_8;
  cx _gate_q_1, _gate_q_8;
  tdg _gate_q_8;
  cx _gate_q_0, _gate_q_8;
  h _gate_q_0;
  t _gate_q_0;
  t _gate_q_8;
  cx _gate_q_1, _gate_q_8;
  h _gate_q_1;
  t _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  tdg _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  t _gate_q_1;
  h _gate_q_2;
  t _gate_q_2;
  cx _gate_q_3, _gate_q_1;
  tdg _gate_q_1;
  h _gate_q_1;
  x _gate_q_1;
  cx _gate_q_1, _gate_q_0;
  tdg _gate_q_0;
  h _gate_q_3;
  t _gate_q_3;
  cx _gate_q_5, _gate_q_3;
  tdg _gate_q_3;
  cx _gate_q_4, _gate_q_3;
  t _gate_q_3;
  cx _gate_q_5, _gate_q_3;
  tdg _gate_q_3;
  h _gate_q_3;
  x _gate_q_3;
  cx _gate_q_3, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_6, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  tdg _gate_q_2;
  h _gate_q_2;
  x _gate_q_2;
  cx _gate_q_2, _gate_q_0;
  t _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  tdg _gate_q_0;
  h _gate_q_0;
  x _gate_q_0;
  cx _gate_q_0, _gate_q_7;
  tdg _gate_q_7;
  tdg _gate_q_8;
  h _gate_q_8;
  cx _gate_q_8, _gate_q_7;
  t _gate_q_7;
  cx _gate_q_0, _gate_q_7;
  t _gate_q_0;
  tdg _gate_q_7;
  cx _gate_q_8, _gate_q_7;
  t _gate_q_7;
  h _gate_q_7;
  cx _gate_q_8, _gate_q_0;
  tdg _gate_q_0;
  t _gate_q_8;
  cx _gate_q_8, _gate_q_0;
  x _gate_q_0;
  h _gate_q_0;
  t _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  tdg _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  t _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  tdg _gate_q_0;
  h _gate_q_0;
  x _gate_q_1;
  h _gate_q_1;
  t _gate_q_1;
  x _gate_q_2;
  h _gate_q_2;
  t _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  tdg _gate_q_2;
  cx _gate_q_6, _gate_q_2;
  t _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  tdg _gate_q_2;
  h _gate_q_2;
  x _gate_q_3;
  h _gate_q_3;
  t _gate_q_3;
  cx _gate_q_5, _gate_q_3;
  tdg _gate_q_3;
  cx _gate_q_4, _gate_q_3;
  t _gate_q_3;
  cx _gate_q_5, _gate_q_3;
  tdg _gate_q_3;
  h _gate_q_3;
  cx _gate_q_3, _gate_q_1;
  tdg _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  t _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  tdg _gate_q_1;
  h _gate_q_1;
  h _gate_q_8;
  t _gate_q_8;
  cx _gate_q_1, _gate_q_8;
  tdg _gate_q_8;
  cx _gate_q_0, _gate_q_8;
  t _gate_q_8;
  cx _gate_q_1, _gate_q_8;
  tdg _gate_q_8;
  h _gate_q_8;
  h _gate_q_7;
  x _gate_q_0;
  x _gate_q_1;
  x _gate_q_2;
  x _gate_q_3;
  x _gate_q_4;
  x _gate_q_5;
  x _gate_q_6;
  x _gate_q_7;
}
gate grover_0 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6, _gate_q_7, _gate_q_8 {
  z _gate_q_7;
  payoff_dg _gate_q_0, _gate_q_1, _gate_q_4, _gate_q_5, _gate_q_6, _gate_q_7;
  level_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6;
  reflect_1 _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6, _gate_q_7, _gate_q_8;
  level _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3, _gate_q_4, _gate_q_5, _gate_q_6;
  payoff _gate_q_0, _gate_q_1, _gate_q_4, _gate_q_5, _gate_q_6, _gate_q_7;
}
bit[1] outcome;
qubit[2] outer;
qubit[1] inner;
qubit[1] inner_flag;
qubit[2] fine;
qubit[1] coarse;
qubit[1] flag;
qubit[1] work;
level outer[0], outer[1], inner[0], inner_flag[0], fine[0], fine[1], coarse[0];
payoff outer[0], outer[1], fine[0], fine[1], coarse[0], flag[0];
grover_0 outer[0], outer[1], inner[0], inner_flag[0], fine[0], fine[1], coarse[0], flag[0], work[0];
outcome[0] = measure flag[0];
