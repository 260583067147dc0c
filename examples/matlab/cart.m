% A cart on an air table, for MATLAB R2020b or later, or for Octave. Run it beside:
%   groundstation live --link cart.toml
% It sends [time x y vx vy count], and takes [code count a b], all as doubles.
if exist('OCTAVE_VERSION', 'builtin')
    pkg load instrument-control
end
port = udpport('LocalHost', '127.0.0.1', 'LocalPort', 9001);
position = [1 1];
velocity = [0 0];
goal = [];
count = 0;
start = tic;
before = 0;
while toc(start) < 600
    while port.NumBytesAvailable >= 32
        command = typecast(uint8(read(port, 32, 'uint8')), 'double');
        count = command(2);  % sent back, which confirms the command
        switch command(1)
            case 0  % abort
                goal = [];
            case 1  % impulse
                velocity = velocity + command(3:4);
            case 2  % set point
                goal = command(3:4);
            case 3  % hold
                goal = position;
        end
    end
    t = toc(start);
    if ~isempty(goal)
        velocity = velocity + (t - before) * (0.25 * (goal - position) - velocity);
    end
    position = position + (t - before) * velocity;
    before = t;
    write(port, typecast([t position velocity count], 'uint8'), 'uint8', '127.0.0.1', 9000);
    pause(0.05);
end
