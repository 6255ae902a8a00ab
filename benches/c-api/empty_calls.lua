-- Calls a C function that does nothing.
local nothing = require("trivial").nothing
local calls = tonumber(arg[1]) or 50000000
for _ = 1, calls do
  nothing()
end
print(calls)
