-- A `for` variable that debug.setlocal has assigned keeps that value while a loop that starts the body goes round.
local n, wrong = 0, 0
for i = 1, 1000 do
  repeat
    n = n + 1
    if n % 1000 == 1 then assert(debug.setlocal(1, 6, -1) == "i") end
    if i ~= -1 then wrong = wrong + 1 end
  until n % 1000 == 0
end
print(wrong)
