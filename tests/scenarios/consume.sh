#!/bin/sh
# A consumer: consume HOME SOURCE MANNER. It takes its token as it starts, and on SIGHUP.
# HOME/live/PID holds the token of each of its processes, and HOME/starts has a line for each start and each reload.
home=$1 source=$2 manner=$3
umask 0

take() {
    case $source in
    env | retitled) token=$TOKEN ;;
    credential) token=$(cat "$CREDENTIALS_DIRECTORY/token") ;;
    memory) token=$(cat "$home/live/$$") ;;
    *) token=$(cat "$source") ;;
    esac
    echo >>"$home/starts"
    [ -n "$token" ] || exit 1
    [ ! -e "$home/only" ] || [ "$token" = "$(cat "$home/only")" ] || exit 1
    echo "$token" >"$home/live/$$"
}

[ "$source" = memory ] || take
# As a program does that sets its own title: nothing outside it can see its token any more.
[ "$source" = retitled ] && exec env -i /bin/sh "$0" "$home" memory "$manner"

case $manner in
once) exit 0 ;;
briefly) exec sleep 0.3 ;;
forks)
    sleep infinity &
    cp "$home/live/$$" "$home/live/$!"
    exec sleep infinity
    ;;
esac

trap take HUP
[ "$manner" = grumbles ] && trap 'exit 143' TERM
sleep infinity &
while :; do wait; done
