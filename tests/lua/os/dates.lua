local moment = 951827696
print(os.date("!%Y-%m-%d %H:%M:%S %a %b %j %U %p %% %Ey %Od", moment))
print(os.date("!%c|%x|%X|%D|%F", moment), os.date("!", moment), #os.date("!a\0b", moment))
local date = os.date("!*t", moment)
print(date.year, date.month, date.day, date.hour, date.min, date.sec, date.wday, date.yday, date.isdst)
for _, format in ipairs { "%", "%E", "%Ez and more", "%9", "%O" } do print(pcall(os.date, format)) end
print(pcall(os.date, "%Y", 1 << 60))
print(pcall(os.date, "%Y", 0.5))

print(os.time(os.date("*t", moment)) == moment)
local overflowing = { year = 2001, month = 14, day = -3, min = "90" }
local seconds = os.time(overflowing)
print(overflowing.year, overflowing.month, overflowing.day, overflowing.hour, overflowing.min)
print(overflowing.yday, overflowing.wday, math.type(seconds), os.difftime(seconds, seconds - 5))
print(pcall(os.time, { year = 2000 }))
print(pcall(os.time, { year = 2000, month = 1, day = 1.5 }))
print(pcall(os.time, { year = 1 << 40, month = 1, day = 1 }))
print(pcall(os.time, 5))
print(pcall(os.difftime, 1))
print(math.type(os.clock()), math.type(os.time()))
