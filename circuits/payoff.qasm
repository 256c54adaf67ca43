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
bit[1] outcome;
qubit[2] outer;
qubit[1] flag;
draw_x outer[0], outer[1];
payoff outer[0], outer[1], flag[0];
outcome[0] = measure flag[0];
