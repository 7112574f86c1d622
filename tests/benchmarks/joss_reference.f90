! The plain way to read or write JOSS layout B in Fortran: one formatted READ or WRITE per line, into arrays.
! Usage: joss_reference read|write FILE LINES [OUTPUT]. Prints the seconds that the reading or the writing took.
program joss_reference
  implicit none
  character(*), parameter :: form = '(2(I4,A1,I2.2,A1,I2.2,1X,I2.2,A1,I2.2,1X),A10,1X,A15,1X,F10.5,1X,F11.5,1X,I3,1X,&
    &F7.2,8(1X,F7.2,1X,A1),1X,A1,1X,F7.2,1X,A1,1X,I4,1X,A1,1X,F8.2,1X,A1,3(1X,F7.2,2(1X,I2,1X,A1)))'
  type report
    integer :: stamp(5, 2), occurrence, weather, code(2, 3)
    character :: mark(3, 2), flag(8), gust_marker, gust_flag, weather_flag, visibility_flag, code_flag(2, 3)
    character(10) :: network
    character(15) :: station
    real(8) :: latitude, longitude, elevation, value(8), gust, visibility, ceiling(3)
  end type
  type(report), allocatable :: reports(:)
  character(1024) :: mode, word
  integer :: lines, n, i, j
  integer(8) :: began, ended, rate

  call get_command_argument(1, mode)
  call get_command_argument(3, word)
  read (word, *) lines
  allocate (reports(lines))
  call get_command_argument(2, word)
  call system_clock(began, rate)
  open (10, file=word, status='old')
  do n = 1, lines
    associate (r => reports(n))
      read (10, form) (r%stamp(1, i), r%mark(1, i), r%stamp(2, i), r%mark(2, i), r%stamp(3:4, i), r%mark(3, i), &
        r%stamp(5, i), i=1, 2), r%network, r%station, r%latitude, r%longitude, r%occurrence, r%elevation, &
        (r%value(i), r%flag(i), i=1, 8), r%gust_marker, r%gust, r%gust_flag, r%weather, r%weather_flag, r%visibility, &
        r%visibility_flag, (r%ceiling(i), (r%code(j, i), r%code_flag(j, i), j=1, 2), i=1, 3)
    end associate
  end do
  if (mode == 'write') then
    call get_command_argument(4, word)
    call system_clock(began)
    open (11, file=word, status='replace')
    do n = 1, lines
      associate (r => reports(n))
        write (11, form) (r%stamp(1, i), r%mark(1, i), r%stamp(2, i), r%mark(2, i), r%stamp(3:4, i), r%mark(3, i), &
          r%stamp(5, i), i=1, 2), r%network, r%station, r%latitude, r%longitude, r%occurrence, r%elevation, &
          (r%value(i), r%flag(i), i=1, 8), r%gust_marker, r%gust, r%gust_flag, r%weather, r%weather_flag, &
          r%visibility, r%visibility_flag, (r%ceiling(i), (r%code(j, i), r%code_flag(j, i), j=1, 2), i=1, 3)
      end associate
    end do
    close (11)
  end if
  call system_clock(ended)
  print *, real(ended - began, 8)/rate
end program
