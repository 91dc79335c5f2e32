-- Arguments: a file with one header a line, each that of one user, and a JSON body if the call is a POST.
local requests, turn = {}, 0

function init(args)
  for line in io.lines(args[1]) do
    local name, value = line:match("^(.-): (.*)$")
    local headers = { [name] = value, ["content-type"] = args[2] and "application/json" }
    requests[#requests + 1] = wrk.format(args[2] and "POST" or "GET", nil, headers, args[2])
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"seconds":%f,"p99":%d,"refused":%d,"broken":%d}',
    summary.requests, summary.duration / 1e6, latency:percentile(99), errors.status,
    errors.connect + errors.read + errors.write + errors.timeout
  ))
end
