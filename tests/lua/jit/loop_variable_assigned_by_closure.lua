-- A `for` variable that a closure has assigned keeps that value while a loop that starts the body goes round.
local n, wrong = 0, 0
for i = 1, 1000 do
  repeat
    n = n + 1
    if n % 1000 == 1 then (function() i = -1 end)() end
    if i ~= -1 then wrong = wrong + 1 end
  until n % 1000 == 0
end
print(wrong)
