-- Closures made in a while loop at the very start of a for loop each keep their own loop variable.
local jobs = {}
for i = 1, 3000 do
  while #jobs < i * 100 do
    local n = #jobs
    jobs[n + 1] = function() return i, n end
  end
end
local wrong = 0
for _, job in ipairs(jobs) do
  local i, n = job()
  if i ~= n // 100 + 1 then wrong = wrong + 1 end
end
print(wrong > 0 and "closures see another i" or "ok")
