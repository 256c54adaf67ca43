OPENQASM 3.0;
include "stdgates.inc";
gate draw_x _gate_q_0, _gate_q_1 {
  ry(pi/3) _gate_q_1;
  ry(0.9553166181245093) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.9553166181245093) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate draw_y _gate_q_0, _gate_q_1, _gate_q_2 {
  ry(1.2360933107776217) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0.4506951473801733) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  ry(-0.6564535704139174) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  ry(0.128944592983531) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
}
gate level _gate_q_0, _gate_q_1, _gate_q_2 {
  draw_x _gate_q_0, _gate_q_1;
  draw_y _gate_q_0, _gate_q_1, _gate_q_2;
}
bit[3] outcome;
qubit[2] outer;
qubit[1] inner;
level outer[0], outer[1], inner[0];
outcome[0] = measure inner[0];
outcome[1] = measure outer[0];
outcome[2] = measure outer[1];
