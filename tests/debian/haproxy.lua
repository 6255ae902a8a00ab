-- A fetch, a converter, an action and a service for `haproxy.cfg`. Each answer depends on the request.

local function number_in(path) return math.tointeger(tonumber(path:match("%d+$"))) end

core.register_fetches("sum", function(txn)
  local sum = 0
  for i = 1, number_in(txn.f:path()) % 100 do sum = sum + i end
  return sum
end)

core.register_converters("shout", string.upper)

core.register_action("note", {"http-req"}, function(txn)
  local number = number_in(txn.f:path())
  if number % 5 == 0 then core.yield() end
  txn:set_var("txn.note", select(2, pcall(error, "note" .. number, 0)))
end)

core.register_service("echo", "http", function(applet)
  local body = "served " .. number_in(applet.path)
  applet:set_status(200)
  applet:add_header("content-length", #body)
  applet:start_response()
  applet:send(body)
end)
